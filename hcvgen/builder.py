"""Build a spec on demand: generate its module in the per-user cache if that is stale, then import it."""

import ast
import hashlib
import json
import linecache
import operator
import os
from collections.abc import Callable, Mapping
from functools import cache, partial, wraps
from importlib.util import find_spec as find_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from hcvgen.errors import InputError
from hcvgen.files import fetch_cached, find_spec, generator_digest, store_cached

if TYPE_CHECKING:
    from hcvgen.spec.loading import Loaded
    from hcvgen.spec.model import Model
    from hcvgen.spec.system import System

# What the cache keeps for a spec: the digests of its "files", and its module's text "with R0" and "without R0".
_Record = dict[str, Any]
_Perform = Callable[[Callable[[], _Record]], _Record]

# A spec that keeps to these always gives the same model, so while its files are unchanged it need not be run.
# Any other may read a file, the clock or the environment, and is run every time; its machine code is still cached.
_PURE_MODULES = {
    *("__future__", "collections", "dataclasses", "enum", "fractions", "functools", "itertools", "math"),
    *("operator", "string", "sympy", "types", "typing"),
}
_IMPURE_NAMES = {"open", "eval", "exec", "input", "__import__", "__builtins__"}
# The other parts of these packages can read files or draw random numbers.
_PURE_PARTS = {
    "hcvgen": {"InputError", "Model", "t"},
    "numpy": {"arange", "array", "diag", "exp", "eye", "full", "linspace", "log", "ones", "outer", "sqrt", "zeros"},
}


def build(spec: "str | os.PathLike[str] | Model | System") -> ModuleType:
    """The generated module of a spec file, a bundled spec or a Model, with `simulate`, `optimize` and the rest."""
    if isinstance(spec, str | os.PathLike):
        return build_file(spec)
    from hcvgen.spec.loading import load

    return build_variant(load(spec))


def build_file(spec: str | os.PathLike[str], perform: _Perform = operator.call) -> ModuleType:
    """Like `build`. `perform` is handed whatever work needs sympy, and may have another process do it."""
    return _with_late_r0(_Sources(find_spec(spec), perform).source)


def build_variant(
    system: "System", rates: Mapping[Any, Any] | None = None, laws: Mapping[Any, Any] | None = None
) -> ModuleType:
    """Like `build`, with some adjoint equations (by state) or control laws (by control) replaced.

    Only `optimize(method="textbook")` follows the replaced formulas faithfully.
    """
    from hcvgen.emit.bodies import Replacements
    from hcvgen.emit.module import module_source

    return _with_late_r0(partial(module_source, system, system.name, Replacements(rates or {}, laws or {})))


def _with_late_r0(source: Callable[[bool], str]) -> ModuleType:
    """A module that derives R0 only when it is first asked for. `source` gives its text, with R0 or without."""
    module, whole = _executed(source(False)), cache(lambda: import_source(source(True)))

    def late(name: str) -> Callable[..., Any]:
        return wraps(getattr(module, name))(lambda *args, **options: getattr(whole(), name)(*args, **options))

    for name in ("r0", "r0_many"):
        vars(module)[name] = vars(module.simulator)[name] = late(name)
    return module


@cache
def import_source(source: str) -> ModuleType:
    """The module with this text, which is run only once."""
    return _executed(source)


def _executed(source: str) -> ModuleType:
    """It runs from the text in hand, so no file or bytecode can stand in for it."""
    name = f"hcvgen_generated_{_digest(source.encode())[:24]}"
    module, filename = ModuleType(name), f"<{name}>"
    linecache.cache[filename] = (len(source), None, source.splitlines(keepends=True), filename)
    module.__dict__["__source__"] = source
    exec(compile(source, filename, "exec"), module.__dict__)
    return module


class _Sources:
    """The module for a spec as its files are now, with R0 or without. The spec is run only if the cache lacks it."""

    def __init__(self, path: Path, perform: _Perform) -> None:
        sympy = find_module("sympy")
        versions = (generator_digest(), sympy and sympy.origin and os.stat(sympy.origin).st_mtime_ns)
        self.path, self.place, self.perform = path, path.absolute(), perform
        self.entry = f"modules/{_digest(repr((str(path.resolve()), versions)).encode())[:40]}"
        self.loaded: Loaded | None = None
        self.record = json.loads(fetch_cached(self.entry) or "{}")
        if not self.record or any(_file_digest(Path(file)) != digest for file, digest in self.record["files"].items()):
            self.record = {}

    def source(self, r0: bool) -> str:
        key = "with R0" if r0 else "without R0"
        if key not in self.record:
            self.record = self.perform(partial(self._extended, key, r0))
        return self.record[key]

    def _extended(self, key: str, r0: bool) -> _Record:
        from hcvgen.emit.module import module_source
        from hcvgen.spec.loading import run

        loaded = self.loaded or run(self.place if self.record else self.path)
        files = {str(file): _digest(text) for file, text in loaded.sources.items()}
        if self.record.get("files", files) != files:
            raise InputError(f"{self.path} has changed since it was built", "Build it again.")
        self.loaded = loaded
        record = self.record | {"files": files, key: module_source(loaded.system, self.path.name, r0=r0)}
        neighbours = {file.stem for file in loaded.sources}
        if all(_is_pure(text, neighbours) for text in loaded.sources.values()):
            store_cached(self.entry, json.dumps(record).encode())
        return record


def _is_pure(text: bytes, neighbours: set[str]) -> bool:
    try:
        nodes = list(ast.walk(ast.parse(text)))
    except (SyntaxError, ValueError):
        return False
    imports = [alias for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    packages = {alias.asname or alias.name: alias.name for alias in imports if alias.name in _PURE_PARTS}
    used = [(alias.name, "") for alias in imports if alias.name not in _PURE_PARTS]
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            used += [(node.module or "", alias.name) for alias in node.names]
        elif isinstance(node, ast.Attribute) and (package := packages.get(getattr(node.value, "id", ""))):
            used.append((package, node.attr))
    names = {getattr(node, "id", None) or getattr(node, "attr", None) or getattr(node, "name", "") for node in nodes}
    known = _PURE_MODULES | neighbours
    return names.isdisjoint(_IMPURE_NAMES) and all(
        part in _PURE_PARTS.get(module, ()) or module.partition(".")[0] in known for module, part in used
    )


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _file_digest(path: Path) -> str | None:
    try:
        return _digest(path.read_bytes())
    except OSError:
        return None
