"""What the commands that run a model share, with each other and with a generated module run as a script."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from hcvgen.errors import SolverError
from hcvgen.formats.json import print_json

if TYPE_CHECKING:
    from hcvgen.runtime.results import Trajectory
    from hcvgen.runtime.simulator import Simulator


def announce_compiling() -> None:
    """Say on standard error what is being compiled, so that a first run does not seem to hang."""
    from hcvgen.runtime.machine_code import listeners

    said: set[str] = set()

    def announce(what: str) -> None:
        if what not in said:
            said.add(what)
            print(f"compiling {what} ...", file=sys.stderr, flush=True)

    listeners[:] = [announce]


def simulator(spec: Any, out: Path | None) -> "Simulator":
    """The simulator of a spec, or the one given. The format of `out` is checked before any work is done."""
    from hcvgen.builder import build
    from hcvgen.runtime.results import result_format

    if out is not None:
        result_format(out)
    announce_compiling()
    return build(spec).simulator if isinstance(spec, str) else spec


def deliver(result: "Trajectory", text: str, json: bool, out: Path | None) -> None:
    if out is not None:
        result.save(out)
    if json:
        print_json(result.to_dict())
    else:
        print(text + (f"\n\nwrote {out}" if out else ""))
    if not getattr(result, "converged", True):
        raise typer.Exit(SolverError.exit_status)
