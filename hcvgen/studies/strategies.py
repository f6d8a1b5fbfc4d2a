"""A model's strategies, named or made of its controls, run and ranked."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from hcvgen.builder import build
from hcvgen.errors import InputError, SolverError, suggest
from hcvgen.runtime.inputs import finite
from hcvgen.runtime.results import Optimum, Simulation
from hcvgen.runtime.simulator import Simulator
from hcvgen.spec.system import System
from hcvgen.studies.comparison import Comparison, Course, Measures, Strategy
from hcvgen.studies.frontier import check_threshold, rank
from hcvgen.studies.ledger import Ledger, ledger, value_of
from hcvgen.studies.records import Progress

MOST_CONTROLS = 10
TOL = 1e-8
_RTOL = 1e-11  # an ICER divides two small differences of large totals


@dataclass(frozen=True)
class Entry:
    """A strategy: the values that it sets, and the controls that it optimises."""

    values: Mapping[str, float]
    free: tuple[str, ...] = ()


@dataclass(frozen=True)
class Contest:
    """What is compared and on what terms. `values` are those that every entry starts from."""

    system: System
    ledger: Ledger
    values: Mapping[str, float]
    by: str
    entries: Mapping[str, Entry]
    effect: str
    baseline: str
    threshold: float | None

    @property
    def measures(self) -> Measures:
        economics = self.system.economics
        effect, unit = {
            "economics": ("the spec's effect, discounted", economics.effect_unit if economics else ""),
            "infections": (
                f"new infections into {', '.join(self.ledger.entered)} averted, against {self.baseline}",
                "infection averted",
            ),
            "burden": (f"the gain in the objective apart from that cost, against {self.baseline}", ""),
        }[self.effect]
        if economics:
            return Measures("the spec's cost, discounted", effect, economics.cost_unit, unit)
        return Measures("the integral of what the controls add to the running cost", effect, "", unit)

    def totals(self, final: Mapping[str, Any], objective: Any) -> tuple[Any, Any]:
        """The cost and the benefit of a run, or of a batch. An effect is a benefit, less the baseline's if averted."""
        cost = sum(final[counter] for counter in self.ledger.costs.values())
        if self.effect == "burden" and self.system.objective:
            return cost, cost - self.system.objective.sense * objective
        return cost, -final[self.ledger.infections or ""] if self.averted else final[self.ledger.effect or ""]

    @property
    def averted(self) -> bool:
        return self.effect != "economics"

    @property
    def kinds(self) -> tuple[str, ...]:
        """The kinds of output that the totals rest on."""
        return ("cost",) if self.system.economics and self.by == "strategies" else ("cost", "objective")

    def noise(self, tol: float) -> float:
        """The relative difference below which two totals are taken to be equal."""
        return 10 * tol if self.by == "controls" else 10 * _RTOL


def listed(names: Iterable[str] | str | None) -> list[str] | None:
    parts = names.split(",") if isinstance(names, str) else names
    return None if parts is None else list(dict.fromkeys(str(name).strip() for name in parts if str(name).strip()))


def contest(
    system: System,
    values: Mapping[str, float],
    by: str | None = None,
    only: Iterable[str] | str | None = None,
    effect: str | None = None,
    into: Iterable[str] | str | None = None,
    baseline: str | None = None,
    threshold: float | None = None,
) -> Contest:
    values = {name: finite(value, f"the value of {name}") for name, value in values.items()}
    system.with_values(values)  # refuses unknown names
    chosen = listed(only)
    if by is None:
        of_controls = chosen and set(chosen) <= set(map(str, system.u)) - set(system.strategies)
        by = "strategies" if system.strategies and not of_controls else "controls"
    if by not in ("strategies", "controls"):
        raise InputError(f"cannot compare by {by}", "Choose strategies or controls.")
    entries = _named(system, chosen) if by == "strategies" else _subsets(system, chosen, values)
    counted = ledger(system, listed(into))
    offered = {"economics": system.economics, "infections": counted.infections, "burden": not system.economics}
    effects = [name for name, present in offered.items() if present]
    effect = effect or effects[0]
    if effect not in effects:
        raise InputError(f"{system.name} has no effect called {effect}", f"Choose {' or '.join(effects)}.")
    if baseline is not None and baseline not in entries:
        raise InputError(f"there is no strategy {baseline}", suggest(baseline, entries))
    if threshold is None and effect == "economics" and system.economics and system.economics.threshold is not None:
        threshold = value_of(system, system.economics.threshold, values)
    check_threshold(threshold)
    return Contest(system, counted, values, by, entries, effect, baseline or next(iter(entries)), threshold)


def _named(system: System, chosen: list[str] | None) -> dict[str, Entry]:
    if not system.strategies:
        raise InputError(f"{system.name} has no strategies", "Add model.strategy(name, **values).")
    for name in chosen or ():
        if name not in system.strategies:
            raise InputError(f"{system.name} has no strategy {name}", suggest(name, system.strategies))
    return {name: Entry(values) for name, values in system.strategies.items() if not chosen or name in chosen}


def _subsets(system: System, chosen: list[str] | None, values: Mapping[str, float]) -> dict[str, Entry]:
    if not (system.controls and system.objective):
        remedy = "Add model.strategy(...) and model.economics(...), or model.control(...) and model.minimize(...)."
        raise InputError(f"{system.name} has no {'objective' if system.controls else 'controls'} to compare by", remedy)
    controls = [control.name for control in system.controls if control.name not in values]
    for name in chosen or ():
        if name not in controls:
            raise InputError(f"{system.name} has no free control {name}", suggest(name, controls))
    controls = [name for name in controls if not chosen or name in chosen]
    if len(controls) > MOST_CONTROLS:
        cause = f"{len(controls)} controls have {2 ** len(controls):,} subsets"
        raise InputError(cause, f"Choose at most {MOST_CONTROLS} with --only.")
    idle = "no control" if "none" in controls else "none"
    subsets = (free for size in range(len(controls) + 1) for free in combinations(controls, size))
    return {",".join(free) or idle: Entry({}, free) for free in subsets}


@dataclass(frozen=True)
class _Run:
    simulation: Simulation
    course: Course
    optimum: Optimum | None

    @property
    def objective(self) -> float | None:
        return (self.optimum or self.simulation).objective


def compared(contest: Contest, tol: float | None, progress: Progress | None) -> Comparison:
    tol, runs, unranked, converged = TOL if tol is None else tol, {}, {}, True
    counter, solver = build(contest.ledger.system).simulator, None
    if contest.by == "controls":
        solver = build(contest.system).simulator
    for done, (name, entry) in enumerate(contest.entries.items(), 1):
        try:
            runs[name] = _run(contest, entry, counter, solver, tol)
        except SolverError as error:
            if name == contest.baseline:
                raise SolverError(f"under the baseline, {name}, {error.cause}", error.remedy) from None
            unranked[name], converged = error.cause, False
        if progress:
            progress("strategies", done, len(contest.entries))
    base = runs[contest.baseline]
    for name, run in list(runs.items()):
        if run.optimum and run.optimum.status == "infeasible":
            unranked[name] = "it cannot meet the constraints"
            del runs[name]
    if not runs:
        raise SolverError("no set of controls meets the constraints", "`hcvgen optimize` shows which is violated.")

    totals = {name: contest.totals(run.simulation.final, run.simulation.objective) for name, run in runs.items()}
    zero = contest.totals(base.simulation.final, base.simulation.objective)[1] if contest.averted else 0.0
    costs, benefits = (contest.noise(tol) * max(map(abs, column)) for column in zip(*totals.values(), strict=True))
    pairs = {name: (cost, benefit - zero) for name, (cost, benefit) in totals.items()}
    strategies = tuple(
        Strategy(**vars(ranked), **_details(runs[ranked.name], base))
        for ranked in rank(pairs, contest.threshold, (costs, benefits))
    )
    return Comparison(
        name=contest.system.name,
        by=contest.by,
        measures=contest.measures,
        strategies=strategies,
        threshold=contest.threshold,
        baseline=contest.baseline,
        optimal=_optimal(contest, runs, tol),
        time_unit=contest.system.time_unit,
        unranked=unranked,
        notes=_notes(contest, strategies),
        converged=converged and all(strategy.converged for strategy in strategies),
    )


def _run(contest: Contest, entry: Entry, counter: Simulator, solver: Simulator | None, tol: float) -> _Run:
    values, optimum, controls = {**contest.values, **entry.values}, None, None
    if solver:
        optimum = solver.optimize(values, only=entry.free, tol=tol)
        if not all(np.isfinite(course).all() for course in optimum.controls.values()):
            raise SolverError(optimum.message or "the controls are not finite")
        controls = {name: (optimum.t, optimum.controls[name]) for name in entry.free}
    simulation = counter.simulate(values, controls=controls, rtol=_RTOL)
    return _Run(simulation, _course(contest, counter, simulation, values), optimum)


@np.errstate(all="ignore")
def _course(contest: Contest, counter: Simulator, run: Simulation, values: Mapping[str, float]) -> Course:
    system, counted, t = contest.system, contest.ledger, run.t
    arguments = (list(run.states.values()), list(run.controls.values()), counter.inputs(values).parameters)
    rates = dict(zip(run.states, counter.kernels["rhs"](t, *arguments), strict=True))
    growth = np.exp(t * (value_of(system, system.economics.discount, values) if system.economics else 0))
    return Course(
        t=t,
        states={state.name: run.states[state.name] for state in system.states},
        controls=run.controls,
        cost_rates={name: rates[state] * growth for name, state in counted.costs.items()},
        costs={name: run.states[state] for name, state in counted.costs.items()},
        effect=run.states.get(counted.effect or ""),
        infections=run.states.get(counted.infections or ""),
        infected=np.sum([run.states[x.name] for x in system.infection.infected], axis=0) if system.infection else None,
    )


def _details(run: _Run, base: _Run) -> dict[str, Any]:
    course, optimum = run.course, run.optimum
    details = {"costs": {name: float(cost[-1]) for name, cost in course.costs.items()}, "objective": run.objective}
    if course.infections is not None and base.course.infections is not None:
        infections = float(course.infections[-1])
        details |= {"infections": infections, "infections_averted": float(base.course.infections[-1]) - infections}
    if optimum and not optimum.converged:
        return details | {"course": course, "converged": False, "message": optimum.message}
    return details | {"course": course}


def _optimal(contest: Contest, runs: Mapping[str, _Run], tol: float) -> str | None:
    """The strategy with the best objective; of several that cannot be told apart, the first."""
    if not contest.system.objective:
        return None
    scores = {name: contest.system.objective.sense * (run.objective or 0.0) for name, run in runs.items()}
    best = min(scores.values())
    return next(name for name, score in scores.items() if score <= best + abs(best) * contest.noise(tol))


def _notes(contest: Contest, strategies: tuple[Strategy, ...]) -> tuple[str, ...]:
    notes = []
    for name in contest.values:
        if setting := [strategy for strategy, entry in contest.entries.items() if name in entry.values]:
            notes.append(f"These strategies set {name} themselves, and keep their value: {', '.join(setting)}.")
    if not contest.system.economics and any(strategy.cost < 0 for strategy in strategies):
        notes.append("A cost is negative because the objective rewards the use of a control.")
    if not contest.system.economics and not any(strategy.cost for strategy in strategies):
        notes.append(
            "Every cost is 0, as the objective charges nothing for these strategies. Add model.economics(...)."
        )
    if contest.by == "strategies" and contest.system.constraints:
        notes.append("Named strategies are simulated, so the model's constraints are not enforced.")
    return tuple(notes)
