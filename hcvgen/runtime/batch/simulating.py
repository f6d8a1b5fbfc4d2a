"""`simulate_many`."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from hcvgen.errors import InputError, SolverError, suggest
from hcvgen.runtime.batch import stepping, wide
from hcvgen.runtime.batch.columns import columns_of
from hcvgen.runtime.batch.driver import Execution, drive
from hcvgen.runtime.batch.jobs import Chunk, Runner, Timing, blank, one_by_one, timing_of
from hcvgen.runtime.batch.profile import profile
from hcvgen.runtime.batch.results import Simulations, named
from hcvgen.runtime.batch.rows import Flags, Numbers, Rows, numbers_of
from hcvgen.runtime.batch.switches import breakpoints_of
from hcvgen.runtime.breakpoints import Array
from hcvgen.runtime.description import Description
from hcvgen.runtime.inputs import finite

SUMMARIES = ("final", "peak", "cumulative", "integrals")
_FLOOR = 1e-40  # as in a single run: errors stay relative down to this share of the smallest initial value
_KINKS = {"abs", "clip", "maximum", "minimum", "where"}  # `model.kinks` has only those that are smoothed


def simulate_many(
    runner: Runner, rows: Rows, horizon: float | None, times: Any, rtol: float, summaries: Any, execution: Execution
) -> Simulations:
    if not 1e-14 <= finite(rtol, "rtol") <= 1e-2:
        raise InputError(f"rtol is {rtol:g}", "Choose it from 1e-14 to 1e-2.")
    model, timing = runner.model, timing_of(runner, horizon, times)
    chunk = drive(runner, Simulating(timing, float(rtol), _summaries(summaries)), rows, execution)
    tables, reported = chunk.tables, (*model.states, *model.outputs)
    return Simulations(
        model=model.name,
        rows=rows.count,
        reasons=chunk.reasons,
        t=timing.times(numbers_of(model, runner.kernels, rows, timing.horizon).horizon) if timing.points else None,
        states=named(reported, tables, "states"),
        final=named(reported, tables, "final"),
        peak=named(model.states, tables, "peak"),
        cumulative=named(model.states, tables, "cumulative"),
        integrals=named(model.integrals, tables, "integrals"),
        objective=tables["objective"][0] if "objective" in tables else None,
    )


def _summaries(wanted: Iterable[str] | str | None) -> tuple[str, ...]:
    if wanted is None:
        return SUMMARIES
    names = [wanted] if isinstance(wanted, str) or not isinstance(wanted, Iterable) else list(wanted)
    for name in names:
        if name not in SUMMARIES:
            raise InputError(f"there is no summary {name}", suggest(str(name), SUMMARIES))
    return tuple(name for name in SUMMARIES if name in names or name == "final")


@dataclass(frozen=True)
class Simulating:
    timing: Timing
    rtol: float
    summaries: tuple[str, ...]

    def chunk_rows(self, model: Description) -> tuple[int, int]:
        return (8, 1024) if model.jumps else (64, 65536)

    def shapes(self, model: Description, rows: int) -> dict[str, tuple[int, ...]]:
        n, reported = len(model.states), len(model.states) + len(model.outputs)
        shapes: dict[str, tuple[int, ...]] = dict.fromkeys(self.summaries, (n, rows))
        shapes["final"] = (reported, rows)
        if "integrals" in shapes:
            shapes["integrals"] = (len(model.integrals), rows)
            if model.sense:
                shapes["objective"] = (1, rows)
        if self.timing.points:
            shapes["states"] = (reported, rows, self.timing.points)
        return shapes

    def run(self, runner: Runner, rows: Rows, stop: Flags) -> Chunk:
        chunk = blank(self.shapes(runner.model, rows.count))
        waiting = ~self._on_lanes(runner, rows, chunk.tables, stop)
        return one_by_one(chunk, waiting, stop, lambda row: self._single(runner, rows.values(row)))

    @np.errstate(all="ignore")
    def _on_lanes(self, runner: Runner, rows: Rows, tables: dict[str, Array], stop: Flags) -> Flags:
        """Fill in the rows that lanes can serve, and say which they were."""
        model, kernels = runner.model, runner.kernels
        if model.jumps:
            return np.zeros(rows.count, dtype=bool)
        numbers = numbers_of(model, kernels, rows, self.timing.horizon)
        switches, fit = breakpoints_of(kernels, numbers)
        smallest = reduce(np.minimum, [np.where(x == 0, np.inf, abs(x)) for x in numbers.initial])
        atol = _FLOOR * np.where(smallest < np.inf, smallest, 1.0)
        columns = columns_of([*numbers.initial, *numbers.levels, *numbers.parameters, atol])
        work = stepping.Work(columns, *self._knots(numbers.horizon, switches))
        unwanted = {name: np.empty((0,) * (3 if name == "states" else 2)) for name in stepping.Out._fields}
        out = stepping.Out(**{name: tables.get(name, nothing) for name, nothing in unwanted.items()})
        out = out._replace(final=out.final[: len(model.states)], states=out.states[: len(model.states)])
        used = ("rhs", "integrands") if len(out.integrals) else ("rhs",)
        smooth = not model.kinks and all(_KINKS.isdisjoint(kernels[name].__code__.co_names) for name in used)
        stages, left = wide.stages(model, kernels, len(out.integrals) > 0), fit.copy()
        stepping.integrate(stages.address, len(model.controls), work, self.rtol, smooth, out, left, stop)
        served = fit & ~left
        if "objective" in tables:
            terminal = kernels["terminal_cost"](np.asarray(numbers.horizon), out.final, numbers.parameters)
            served &= np.isfinite(np.add(out.integrals[0], terminal, out=tables["objective"][0]))
        if model.outputs:
            _fill_outputs(kernels["outputs"], numbers, np.asarray(numbers.horizon), tables["final"])
            if self.timing.points:  # with the rows last, as the numbers have them
                times = np.atleast_2d(self.timing.times(numbers.horizon)).T
                _fill_outputs(kernels["outputs"], numbers, times, tables["states"].swapaxes(1, 2))
        return served

    def _knots(self, horizon: Any, switches: Array) -> tuple[Array, np.ndarray]:
        """The output times, the breakpoints and the horizon in order, and which output time each is."""
        parts = [np.atleast_2d(self.timing.times(horizon)), switches, np.reshape(horizon, (-1, 1))]
        lines = max(map(len, parts))
        knots = np.hstack([np.broadcast_to(part, (lines, part.shape[1])) for part in parts])
        order = knots.argsort(axis=1, kind="stable")
        return np.take_along_axis(knots, order, axis=1), np.where(order < self.timing.points, order, -1)

    def _single(self, runner: Runner, values: dict[str, float]) -> dict[str, Any]:
        timing = self.timing
        horizon = None if timing.listed else timing.horizon  # listed times end a run, but set no parameter
        run = runner.simulate(values, horizon=horizon, times=timing.listed or timing.points or 2, rtol=self.rtol)
        integrals = {name: course[-1] for name, course in run.integrals.items()}
        if "integrals" in self.summaries:
            for name, total in {**integrals, "the objective": run.objective or 0.0}.items():
                if not np.isfinite(total):
                    raise SolverError(f"{name} comes to {total}", "Look in it for a division by zero or a logarithm.")
        found = {
            "final": list(run.final.values()),
            "states": list(run.states.values()),
            "integrals": list(integrals.values()),
            "objective": run.objective,
        }

        def sample(times: Array) -> Array:
            states = runner.simulate(values, times=times, rtol=self.rtol).states
            return np.array([states[name] for name in runner.model.states])

        if {"peak", "cumulative"}.intersection(self.summaries):
            inputs = runner.inputs(values, run.t[-1])
            found["peak"], found["cumulative"] = profile(sample, run.t[-1], inputs.breakpoints, self.rtol)
        return found


def _fill_outputs(outputs: Callable[..., Any], numbers: Numbers, t: Array, table: Array) -> None:
    """Fill in the lines that follow the states with what the model reports beside them."""
    n = len(numbers.initial)
    for line, values in zip(table[n:], outputs(t, table[:n], numbers.levels, numbers.parameters), strict=True):
        line[...] = values
