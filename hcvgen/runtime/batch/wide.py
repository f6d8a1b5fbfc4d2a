"""A model's passes, compiled for lanes from the same kernels as for floats."""

from collections.abc import Mapping
from functools import cache
from types import FunctionType
from typing import Any

from numba import types

from hcvgen.runtime import passes
from hcvgen.runtime.batch import arithmetic
from hcvgen.runtime.batch.lanes import REAL, Lanes
from hcvgen.runtime.batch.tableau import FIRST_USED, NODES, WEIGHTS
from hcvgen.runtime.description import Description
from hcvgen.runtime.intrinsics import add_scaled, load, scaled, store
from hcvgen.runtime.kernels import kernel
from hcvgen.runtime.machine_code import source_digest

_TABLE = types.CPointer(REAL)


@cache
def widened(narrow: passes.Pass) -> passes.Pass:
    """The pass with lanes in all its tables."""
    source: Any = narrow.function
    function = FunctionType(source.__code__, source.__globals__, closure=source.__closure__)
    function.__qualname__ = f"{source.__name__}_{source_digest(arithmetic.__name__)}"
    arguments = tuple(_TABLE if isinstance(kind, types.CPointer) else kind for kind in narrow.arguments)
    return passes.Pass(narrow.model, function, arguments)


@kernel
def _no_integrands(t: Lanes, states: Any, controls: Any, parameters: Any) -> tuple[()]:
    return ()


_stages: dict[Any, passes.Pass] = {}


def stages(model: Description, kernels: Mapping[str, Any]) -> passes.Pass:
    """Some stages of a Runge-Kutta step. Each fills a row of `slopes`: the right-hand side, then the integrands."""
    rhs, integrands = kernels["rhs"], kernels.get("integrands", _no_integrands)
    n, m, size = model.sizes
    width = n + len(model.integrals)

    def stages(stage: int, end: int, t: Lanes, h: Lanes, states: Any, controls: Any, values: Any, slopes: Any) -> Lanes:
        u, p = load(controls, 0, m), load(values, 0, size)
        while stage < end:
            x = load(states, 0, n)
            if stage:
                rise, j = scaled(WEIGHTS[stage, 0], load(slopes, 0, width)[:n]), FIRST_USED[stage]
                while j < stage:
                    rise = add_scaled(rise, WEIGHTS[stage, j], load(slopes, j, width)[:n])
                    j += 1
                x = add_scaled(x, h, rise)
            now = t + NODES[stage] * h
            store(slopes, stage, rhs(now, x, u, p) + integrands(now, x, u, p))
            stage += 1
        return h

    arguments = (types.intp, types.intp, REAL, REAL, *[_TABLE] * 4)
    return _stages.setdefault(rhs, passes.Pass(model, stages, arguments))
