"""The arguments and flags that several commands share."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hcvgen.errors import InputError

if TYPE_CHECKING:
    from hcvgen.spec.system import System

Spec = Annotated[str, typer.Argument(metavar="SPEC", help="A spec file, or the name of a bundled spec.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Set = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="NAME=VALUE", help="Change a parameter, an initial state or a constant control. Repeatable."
    ),
]
Params = Annotated[
    Path | None, typer.Option("--params", metavar="FILE.csv", help="A table of names and values; --set overrides it.")
]
Horizon = Annotated[
    float | None, typer.Option("--horizon", metavar="T", help="The final time, in place of the spec's.")
]
Out = Annotated[Path | None, typer.Option("--out", metavar="PATH", help="Write the result to this file.")]
Strategy = Annotated[str | None, typer.Option("--strategy", metavar="NAME", help="Start from a strategy's values.")]


def values(settings: list[str] | None, table: Path | None) -> dict[str, float]:
    """What --params and --set ask for."""
    chosen: dict[str, float] = {}
    if table is not None:
        from hcvgen.formats.tables import read_parameters

        chosen = read_parameters(table)
    for setting in settings or ():
        name, _, text = setting.partition("=")
        chosen[name.strip()] = _number(text, setting)
    return chosen


def _number(text: str, setting: str) -> float:
    top, slash, bottom = text.partition("/")
    try:
        value = float(top) / float(bottom) if slash else float(top)
    except (ValueError, ZeroDivisionError):
        value = math.nan
    if not math.isfinite(value):
        raise InputError(
            "the value is not a finite number", "Write it like beta=0.5 or gamma=1/14.", f"--set {setting}"
        )
    return value


def system(spec: str, settings: list[str] | None, table: Path | None, horizon: float | None = None) -> "System":
    """The model of a spec, with the values that the flags ask for."""
    from hcvgen.spec.loading import load

    changes = values(settings, table)
    return load(spec).with_values(changes, horizon)
