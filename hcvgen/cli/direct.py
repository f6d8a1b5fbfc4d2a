"""Reading a plain command line straight from the command's signature.

typer imports pydantic to build its parser, which is a tenth of a short run. So it gets only the lines that need it:
help, mistakes, and anything else that is not plainly right.
"""

import inspect
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from types import UnionType
from typing import Any, get_args

from typer.models import OptionInfo

_PLAIN = {str: r".*", Path: r".+", list[str]: r".*", int: r"[0-9]+", float: r"[0-9]+(\.[0-9]+)?(e-?[0-9]+)?"}


def keywords(command: Callable[..., None], words: list[str]) -> dict[str, Any] | None:
    """What typer would call the command with, less the defaults; or None, to leave the line to typer."""
    declared = list(_declared(command))
    flags = {flag: (name, kind) for flag, name, kind in declared if flag}
    places = iter([(name, kind) for flag, name, kind in declared if not flag])
    found: dict[str, Any] = {}
    rest = iter(words)
    for word in rest:
        name, kind = flags.get(word, ("", None)) if word.startswith("-") else next(places, ("", None))
        if kind is bool:
            found[name] = True
            continue
        text = next(rest, "-") if word in flags else word
        if kind not in _PLAIN or text.startswith("-") or not re.fullmatch(_PLAIN[kind], text):
            return None
        found[name] = [*found.get(name, ()), text] if kind == list[str] else kind(text)
    return None if next(places, None) else found


def _declared(command: Callable[..., None]) -> Iterator[tuple[str, str, Any]]:
    """Each parameter's flag (empty for an argument), name and type."""
    for name, parameter in inspect.signature(command).parameters.items():
        kind, info = get_args(parameter.annotation)
        # Inside Annotated, typer keeps the flag that it is given in `default`.
        flag = info.default if isinstance(info.default, str) else f"--{name.replace('_', '-')}"
        yield flag if isinstance(info, OptionInfo) else "", name, get_args(kind)[0] if type(kind) is UnionType else kind
