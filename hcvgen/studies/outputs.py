"""What a study measures of each draw, and the batches that measure it."""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hcvgen.errors import InputError, SolverError, suggest
from hcvgen.runtime.batch.results import Batch
from hcvgen.runtime.breakpoints import Array
from hcvgen.runtime.simulator import Simulator
from hcvgen.spec.system import System
from hcvgen.studies.records import BULK, Progress

SUMMARIES = ("final", "peak", "cumulative")
_MOST_STATES = 3  # whose outputs are measured unasked
_MOST_REASONS = 5


@dataclass(frozen=True)
class Failure:
    """The runs of one `stage` that failed: how many out of how many, and the commonest reasons with their counts."""

    stage: str
    count: int
    runs: int
    reasons: Mapping[str, int]
    rows: Mapping[int, str] = field(metadata=BULK, repr=False)


def failures(stage: str, runs: int, rows: Mapping[int, str]) -> list[Failure]:
    """Reasons that differ only in their numbers count as one."""
    kinds: dict[str, list[str]] = {}
    for reason in rows.values():
        kinds.setdefault(re.sub(r"(?<!\w)-?\d[\d.e+-]*", "", reason), []).append(reason)
    commonest = sorted(kinds.values(), key=len, reverse=True)[:_MOST_REASONS]
    return [Failure(stage, len(rows), runs, {kind[0]: len(kind) for kind in commonest}, rows)] if rows else []


@dataclass(frozen=True)
class Workers:
    """Where batches run, and who hears of their progress."""

    threads: int | None
    scheduler: Any
    resume: str | os.PathLike[str] | None
    progress: Progress | None

    def run(self, many: Callable[..., Any], stage: str, columns: Mapping[str, Any], **settings: Any) -> Any:
        def progress(done: int) -> None:
            if self.progress:
                self.progress(stage, done, max(map(np.size, columns.values())))

        return many(
            columns, threads=self.threads, scheduler=self.scheduler, resume=self.resume, progress=progress, **settings
        )


def chosen_outputs(
    system: System, runner: Simulator, asked: Iterable[str] | str | None, values: Mapping[str, float]
) -> tuple[list[str], list[str]]:
    """The outputs by their full names, and notes. A state's name alone stands for its three summaries."""
    states = [state.name for state in system.states]
    needs = {
        "r0": (system.infection, "model.infection(infected=...)"),
        "objective": (system.objective and system.controls, "model.control(...) and model.minimize(...)"),
        **dict.fromkeys(("cost", "effect"), (system.economics, "model.economics(cost=, effect=)")),
    }
    if not asked:
        return _default_outputs(system, runner, values)
    known, names = [*needs, *(f"{kind}:{state}" for state in states for kind in SUMMARIES)], []
    for name in (part.strip() for item in ([asked] if isinstance(asked, str) else asked) for part in item.split(",")):
        if name in states and name not in needs:
            names += [f"{kind}:{name}" for kind in SUMMARIES]
            continue
        name = name.lower() if name.lower() in needs else name
        if name not in known:
            raise InputError(f"there is no output {name}", suggest(name, known))
        if name in needs and not needs[name][0]:
            raise InputError(f"{system.name} has no {name}", f"Add {needs[name][1]}.")
        names.append(name)
    return list(dict.fromkeys(names)), []


def _default_outputs(system: System, runner: Simulator, values: Mapping[str, float]) -> tuple[list[str], list[str]]:
    names, notes = [], []
    if system.infection and not system.events:
        try:
            runner.r0(values)
            names.append("r0")
        except SolverError as error:
            notes.append(f"{error.cause}.")
    if system.horizon is None and names:
        return names, [*notes, "Without a horizon there is only R0 to measure; --horizon T adds the states."]
    states = system.infection.infected if system.infection else system.x
    names += [f"{kind}:{state}" for state in states[:_MOST_STATES] for kind in ("final", "peak")]
    return names + ["cost", "effect"] * bool(system.economics), notes


@dataclass(frozen=True)
class Measurer:
    """Measures `outputs`. States, cost and effect are with the controls off or held; the objective is the optimum."""

    runner: Simulator
    outputs: Sequence[str]
    values: Mapping[str, float]
    only: Iterable[str] | str | None
    tol: float
    workers: Workers

    @property
    def simulated(self) -> list[str]:
        return [name for name in self.outputs if name not in ("r0", "objective")]

    def __call__(self, drawn: Mapping[str, Array], label: str = "") -> tuple[dict[str, Array], list[Failure]]:
        """Each output for each row, NaN where its run failed."""
        columns, rows = {**self.values, **drawn}, len(next(iter(drawn.values())))
        found, failed = {}, []
        if "r0" in self.outputs:
            found["r0"] = self.workers.run(self.runner.r0_many, f"R0{label}", columns)
            failed += failures(f"R0{label}", rows, self._without_r0(drawn, found["r0"]))
        if self.simulated:
            places = {name: name.partition(":")[::2] if ":" in name else ("integrals", name) for name in self.simulated}
            kinds = sorted({kind for kind, _ in places.values()})
            batch = self.workers.run(self.runner.simulate_many, f"simulations{label}", columns, summaries=kinds)
            found |= {name: getattr(batch, kind)[key].copy() for name, (kind, key) in places.items()}
            failed += failures(f"simulations{label}", rows, batch.reasons)
        if "objective" in self.outputs:
            batch = self.optimized(drawn, f"optimisations{label}")
            found["objective"] = np.where(batch.ok, batch.objective, np.nan)
            failed += failures(f"optimisations{label}", rows, batch.reasons)
        return {name: found[name] for name in self.outputs}, failed

    def optimized(self, drawn: Mapping[str, Array], stage: str, times: int | None = None) -> Any:
        settings = {"only": self.only, "tol": self.tol, "times": times}
        return self.workers.run(self.runner.optimize_many, stage, {**self.values, **drawn}, **settings)

    def courses(self, drawn: Mapping[str, Array], times: int) -> Batch:
        columns = {**self.values, **drawn}
        return self.workers.run(self.runner.simulate_many, "trajectories", columns, times=times, summaries="final")

    def _without_r0(self, drawn: Mapping[str, Array], found: Array) -> dict[int, str]:
        """A batch gives no reasons, so the first row without an R0 is asked for its own."""
        rows, reason = np.flatnonzero(~np.isfinite(found)).tolist(), "there is no R0"
        try:
            if rows:
                self.runner.r0({**self.values, **{name: float(column[rows[0]]) for name, column in drawn.items()}})
        except (SolverError, InputError) as error:
            reason = f"there is no R0; in the first such run, {error.cause.partition('has no R0: ')[2] or error.cause}"
        return dict.fromkeys(rows, reason)
