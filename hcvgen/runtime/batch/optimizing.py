"""`optimize_many`."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hcvgen.errors import InputError
from hcvgen.runtime.batch.driver import Execution, drive
from hcvgen.runtime.batch.jobs import Chunk, Runner, Timing, blank, one_by_one, timing_of
from hcvgen.runtime.batch.results import Optima, named
from hcvgen.runtime.batch.rows import Flags, Rows, numbers_of, table
from hcvgen.runtime.breakpoints import Array
from hcvgen.runtime.description import Description
from hcvgen.runtime.inputs import Inputs, bounds_with_only
from hcvgen.runtime.task import Settings


def optimize_many(
    runner: Runner, rows: Rows, horizon: float | None, times: Any, only: Any, tol: float, execution: Execution
) -> Optima:
    model, timing = runner.model, timing_of(runner, horizon, times)
    if not model.sense:
        raise InputError(f"{model.name} has no objective", "Add model.minimize(...) or model.maximize(...).")
    if not model.controls:
        raise InputError(f"{model.name} has no controls", "Add model.control(...), and use it in the equations.")
    job = Optimizing(timing, _free(model, only, rows), Settings(tol, "auto", None, 1, 1.0, None).tol)
    chunk = drive(runner, job, rows, execution)
    return Optima(
        model=model.name,
        rows=rows.count,
        reasons=chunk.reasons,
        t=timing.times(numbers_of(model, runner.kernels, rows, timing.horizon).horizon) if timing.points else None,
        states=named(model.states, chunk.tables, "states"),
        controls=named(model.controls, chunk.tables, "controls"),
        final=named(model.states, chunk.tables, "final"),
        objective=chunk.tables["objective"][0],
    )


def _free(model: Description, only: Iterable[str] | str | None, rows: Rows) -> tuple[str, ...]:
    """The controls that are optimised: those whose bounds a single run would leave open."""
    off = np.zeros(len(model.controls))
    unit = Inputs(off, off, off, np.array([off, off + 1]), None, off)
    _, upper = bounds_with_only(model, unit, only, [name for name in rows.columns if name in model.controls])
    return tuple(name for name, bound in zip(model.controls, upper, strict=True) if bound)


@dataclass(frozen=True)
class Optimizing:
    timing: Timing
    free: tuple[str, ...]
    tol: float
    chunk_rows = (8, 512)

    def shapes(self, model: Description, rows: int) -> dict[str, tuple[int, ...]]:
        (n, m, _), points = model.sizes, self.timing.points
        courses = {"states": (n, rows, points), "controls": (m, rows, points)} if points else {}
        return {"objective": (1, rows), "final": (n, rows), **courses}

    def run(self, runner: Runner, rows: Rows, stop: Flags) -> Chunk:
        chunk = blank(self.shapes(runner.model, rows.count))
        waiting = np.ones(rows.count, dtype=bool)

        def single(row: int) -> dict[str, Any]:
            values = rows.values(row)
            best = runner.optimize(values, only=self.free, tol=self.tol, horizon=self.timing.horizon)
            if not best.converged:
                chunk.reasons[row] = best.message or best.status
            found = {"objective": best.objective, "final": list(best.final.values())}
            if self.timing.points:
                parameters = runner.inputs(values, self.timing.horizon).parameters
                courses = (np.array(list(part.values())) for part in (best.states, best.controls))
                found |= self._resampled(runner, parameters, best.t, *courses)
            return found

        return one_by_one(chunk, waiting, stop, single)

    @np.errstate(all="ignore")
    def _resampled(self, runner: Runner, parameters: Array, t: Array, *courses: Array) -> dict[str, Any]:
        """At the output times: the controls, which are linear between the times `t`, and the states by Hermite."""
        (states, controls), times = courses, self.timing.times(t[-1])
        slopes = table(runner.kernels["rhs"](t, states, controls, parameters), len(t))
        j = np.searchsorted(t, times).clip(1, len(t) - 1)
        h = t[j] - t[j - 1]
        s, rise = (times - t[j - 1]) / h, states[:, j] - states[:, j - 1]
        bend = (1 - s) * (h * slopes[:, j - 1] - rise) + s * (rise - h * slopes[:, j])
        return {
            "states": states[:, j - 1] + s * (rise + (1 - s) * bend),
            "controls": controls[:, j - 1] + s * (controls[:, j] - controls[:, j - 1]),
        }
