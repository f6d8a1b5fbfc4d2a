"""Build a spec on demand: generate its module in the per-user cache if that is stale, then import it."""

import ast
import hashlib
import json
import linecache
import os
import sys
from collections.abc import Mapping
from importlib.util import find_spec as find_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from hcvgen.files import fetch_cached, find_spec, generator_digest, store_cached

if TYPE_CHECKING:
    from hcvgen.spec.model import Model
    from hcvgen.spec.system import System

# A spec that keeps to these always gives the same model, so while its files are unchanged it need not be run.
# Any other may read a file, the clock or the environment, and is run every time; its machine code is still cached.
_PURE_MODULES = {
    *("__future__", "collections", "dataclasses", "enum", "fractions", "functools", "hcvgen", "itertools", "math"),
    *("operator", "string", "sympy", "types", "typing"),
}
_IMPURE_NAMES = {"open", "eval", "exec", "input", "__import__", "__builtins__", "load", "build", "formats", "files"}


def build(spec: "str | os.PathLike[str] | Model | System") -> ModuleType:
    """The generated module of a spec file, a bundled spec or a Model, with `simulate`, `optimize` and the rest."""
    if isinstance(spec, str | os.PathLike):
        return import_source(_source_of(find_spec(spec)))
    from hcvgen.spec.loading import load

    return build_variant(load(spec))


def build_variant(
    system: "System", rates: Mapping[Any, Any] | None = None, laws: Mapping[Any, Any] | None = None
) -> ModuleType:
    """Like `build`, with some adjoint equations (by state) or control laws (by control) replaced.

    Only `optimize(method="textbook")` follows the replaced formulas faithfully.
    """
    from hcvgen.emit.bodies import Replacements
    from hcvgen.emit.module import module_source

    return import_source(module_source(system, system.name, Replacements(rates or {}, laws or {})))


def import_source(source: str) -> ModuleType:
    """The module with this text. It runs from the text in hand, so no file or bytecode can stand in for it."""
    name = f"hcvgen_generated_{_digest(source.encode())[:24]}"
    if name not in sys.modules:
        module, filename = ModuleType(name), f"<{name}>"
        linecache.cache[filename] = (len(source), None, source.splitlines(keepends=True), filename)
        module.__dict__["__source__"] = source
        exec(compile(source, filename, "exec"), module.__dict__)
        sys.modules[name] = module
    return sys.modules[name]


def _source_of(path: Path) -> str:
    sympy = find_module("sympy")
    versions = (generator_digest(), sympy and sympy.origin and os.stat(sympy.origin).st_mtime_ns)
    entry = f"modules/{_digest(repr((str(path.resolve()), versions)).encode())[:40]}"
    if stored := fetch_cached(entry):
        record = json.loads(stored)
        if all(_file_digest(Path(file)) == digest for file, digest in record["files"].items()):
            return record["source"]

    from hcvgen.emit.module import module_source
    from hcvgen.spec.loading import run

    loaded = run(path)
    source = module_source(loaded.system, path.name)
    neighbours = {file.stem for file in loaded.sources}
    if all(_is_pure(text, neighbours) for text in loaded.sources.values()):
        files = {str(file): _digest(text) for file, text in loaded.sources.items()}
        store_cached(entry, json.dumps({"files": files, "source": source}).encode())
    return source


def _is_pure(text: bytes, neighbours: set[str]) -> bool:
    try:
        nodes = list(ast.walk(ast.parse(text)))
    except (SyntaxError, ValueError):
        return False
    modules = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    modules += [node.module or "" for node in nodes if isinstance(node, ast.ImportFrom)]
    names = {part for module in modules for part in module.split(".")}
    names |= {getattr(node, "id", None) or getattr(node, "attr", None) or getattr(node, "name", "") for node in nodes}
    known = _PURE_MODULES | neighbours
    return names.isdisjoint(_IMPURE_NAMES) and all(module.partition(".")[0] in known for module in modules)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _file_digest(path: Path) -> str | None:
    try:
        return _digest(path.read_bytes())
    except OSError:
        return None
