"""`hcvgen derive`."""

import os
import shutil
from enum import StrEnum
from typing import Annotated

import typer

from hcvgen.cli import options
from hcvgen.errors import InputError
from hcvgen.files import write_output
from hcvgen.formats.json import json_text

_WIDEST = 120
_SUFFIXES = {".tex": "latex", ".md": "markdown", ".json": "json"}


class Format(StrEnum):
    text = "text"
    latex = "latex"
    markdown = "markdown"


def derive(
    spec: options.Spec,
    format: Annotated[
        Format | None,
        typer.Option("--format", case_sensitive=False, help="Text, unless --out ends in .tex, .md or .json."),
    ] = None,
    json: options.Json = False,
    settings: options.Set = None,
    params: options.Params = None,
    horizon: options.Horizon = None,
    out: options.Out = None,
) -> None:
    """Derive R0, the equilibria and their stability, sensitivity indices and the optimality conditions."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # on small matrices, threads only wait for each other
    from hcvgen.derive.derivation import Derivation
    from hcvgen.report.derivation import document
    from hcvgen.report.derivation_json import as_json
    from hcvgen.report.document import render

    if json and format and not out:
        raise InputError("--json and --format both claim standard output", "Drop one, or add --out for the document.")
    derivation = Derivation(options.system(spec, settings, params, horizon))
    kind = format.value if format else _SUFFIXES.get(out.suffix.lower() if out else "", "json" if json else "text")
    width = 100 if out else min(shutil.get_terminal_size((100, 24)).columns, _WIDEST)
    data = json_text(as_json(derivation)) + "\n" if json or kind == "json" else ""
    content = data if kind == "json" else render(document(derivation), kind, width)  # type: ignore[arg-type]
    if out:
        write_output(out, content)
    print(data if json else f"Wrote {out}\n" if out else content, end="")
