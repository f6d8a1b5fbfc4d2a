"""A model's passes, compiled for lanes from the same kernels as for floats."""

from collections.abc import Mapping
from functools import cache
from types import FunctionType
from typing import Any

from numba import types

from hcvgen.runtime import passes
from hcvgen.runtime.batch import arithmetic
from hcvgen.runtime.batch.lanes import REAL
from hcvgen.runtime.batch.sums import stage_states
from hcvgen.runtime.batch.tableau import NODES
from hcvgen.runtime.description import Description
from hcvgen.runtime.intrinsics import load, store
from hcvgen.runtime.kernels import kernel
from hcvgen.runtime.lockstep import Real
from hcvgen.runtime.machine_code import source_digest

_TABLE = types.CPointer(REAL)
_stages: dict[Any, passes.Pass] = {}


@cache
def widened(narrow: passes.Pass) -> passes.Pass:
    """The pass with lanes in all its tables."""
    source: Any = narrow.function
    function = FunctionType(source.__code__, source.__globals__, closure=source.__closure__)
    function.__qualname__ = f"{source.__name__}_{source_digest(arithmetic.__name__)}"
    arguments = tuple(_TABLE if isinstance(kind, types.CPointer) else kind for kind in narrow.arguments)
    return passes.Pass(narrow.model, function, arguments)


@kernel
def _no_integrands(t: Real, states: Any, controls: Any, parameters: Any) -> tuple[()]:
    return ()


def stages(model: Description, kernels: Mapping[str, Any], integrals: bool) -> passes.Pass:
    """Some stages of a Runge-Kutta step. Each fills a row of `slopes`: the right-hand side, then any integrands."""
    rhs, integrands = kernels["rhs"], kernels["integrands"] if integrals else _no_integrands
    n, m, size = model.sizes
    width = n + integrals * len(model.integrals)

    def stages(stage: int, end: int, t: Real, h: Real, states: Any, controls: Any, values: Any, slopes: Any) -> Real:
        u, p = load(controls, 0, m), load(values, 0, size)
        while stage < end:
            now, x = t + NODES[stage] * h, stage_states(stage, states, h, slopes, n, width)
            store(slopes, stage, rhs(now, x, u, p) + integrands(now, x, u, p))
            stage += 1
        return h

    arguments = (types.intp, types.intp, REAL, REAL, *[_TABLE] * 4)
    return _stages.setdefault((rhs, integrands), passes.Pass(model, stages, arguments))
