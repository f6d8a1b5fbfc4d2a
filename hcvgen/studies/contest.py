"""What a model's strategies are, named or made of its controls, and on what terms they are compared."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from hcvgen.errors import InputError, suggest
from hcvgen.frontier import check_threshold
from hcvgen.runtime.inputs import finite
from hcvgen.spec.system import System
from hcvgen.studies.comparison import Measures
from hcvgen.studies.ledger import Ledger, ledger, value_of

MOST_CONTROLS = 10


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
        names = self.ledger.entered
        entered = ", ".join(names) if len(names) <= 8 else f"{len(names)} states"
        effect, unit = {
            "economics": ("the spec's effect, discounted", economics.effect_unit if economics else ""),
            "infections": (f"new infections into {entered} averted, against {self.baseline}", "infection averted"),
            "burden": (f"the gain in the objective apart from that cost, against {self.baseline}", ""),
        }[self.effect]
        if economics:
            return Measures("the spec's cost, discounted", effect, economics.cost_unit, unit)
        return Measures("the integral of what the controls add to the running cost", effect, "", unit)

    def cost(self, final: Mapping[str, Any]) -> Any:
        return sum(final[counter] for counter in self.ledger.costs.values())

    def benefit(self, final: Mapping[str, Any], objective: Any, cost: Any) -> Any:
        """Of a run, or of a batch. The effect is the benefit, less the baseline's if it is `averted`."""
        if self.effect == "burden" and self.system.objective:
            return cost - self.system.objective.sense * objective
        return -final[self.ledger.infections or ""] if self.averted else final[self.ledger.effect or ""]

    @property
    def averted(self) -> bool:
        return self.effect != "economics"

    @property
    def kinds(self) -> tuple[str, ...]:
        """The kinds of output that the totals rest on."""
        return ("cost",) if self.system.economics and self.by == "strategies" else ("cost", "objective")


def listed(names: Iterable[str] | str | None) -> list[str] | None:
    """Names given as "a,b" or one by one, without repeats."""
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
    """The arguments of `compare`, checked and with their defaults filled in."""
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
