"""Run a spec file and return its model, turning whatever goes wrong into a short message."""

import ast
import contextlib
import importlib.machinery
import os
import sys
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from types import CodeType, ModuleType

from hcvgen.errors import InputError
from hcvgen.files import find_spec
from hcvgen.limits import read_limited
from hcvgen.spec.model import Model
from hcvgen.spec.proofreading import proofread
from hcvgen.spec.slips import explain
from hcvgen.spec.system import System

# Running a spec changes sys.path and sys.modules, which all threads share.
_RUNNING = threading.RLock()


@dataclass(frozen=True)
class Loaded:
    """A spec's model, with the text of the spec and of each neighbouring module that it imported."""

    system: System
    path: Path
    sources: dict[Path, bytes]


def load(spec: str | os.PathLike[str] | Model | System) -> System:
    """The validated model of a spec file, a bundled spec or a Model."""
    if isinstance(spec, System):
        return spec
    return spec.freeze() if isinstance(spec, Model) else run(find_spec(spec)).system


def run(path: Path) -> Loaded:
    return run_source(read_limited(path), path)


def run_source(source: bytes, path: Path) -> Loaded:
    """Run the text of a spec as though it were the file at `path`."""
    module = ModuleType("__hcvgen_spec__")
    module.__file__ = str(path)
    sources = {path.resolve(): source}
    with _RUNNING, _neighbours(path.resolve().parent, module, sources), contextlib.redirect_stdout(sys.stderr):
        try:
            exec(_compiled(source, str(path)), module.__dict__)
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            raise explain(error, path) from None
    model = getattr(module, "model", None)
    if not isinstance(model, Model):
        raise InputError("the spec does not bind `model` to a Model", 'Write model = Model("name").', str(path))
    return Loaded(model.freeze(), path, sources)


def _compiled(source: bytes, file: str) -> CodeType:
    """Python reads UTF-8 and declared encodings by itself; Windows editors also save UTF-16."""
    text = source.decode("utf-16") if source.startswith((b"\xff\xfe", b"\xfe\xff")) else source
    proofread(ast.parse(text, file), file)
    return compile(text, file, "exec")


@contextlib.contextmanager
def _neighbours(folder: Path, spec: ModuleType, sources: dict[Path, bytes]) -> Iterator[None]:
    """Let a spec import the files beside it, always afresh from their source, and record them."""
    before = set(sys.modules)
    search_path = sys.path[:]
    shadowed = {
        name: sys.modules.pop(name)
        for name in before
        if name != "__main__" and _is_neighbour(name, sys.modules.get(name), folder)
    }
    sys.modules[spec.__name__] = spec
    sys.path.insert(0, str(folder))
    finder = importlib.machinery.FileFinder(str(folder), (_FromSource, [".py"]))
    sys.path_importer_cache[str(folder)] = finder
    try:
        yield
    finally:
        sys.path[:] = search_path
        sys.path_importer_cache.pop(str(folder), None)
        sys.modules.pop(spec.__name__, None)
        for name in set(sys.modules) - (before - set(shadowed)):
            if _is_neighbour(name, sys.modules[name], folder):
                file = Path(sys.modules.pop(name).__file__ or "")
                sources[file] = file.read_bytes()
        sys.modules.update(shadowed)


class _FromSource(importlib.machinery.SourceFileLoader):
    """Bytecode is trusted by size and time to the second, which misses a quick edit."""

    def get_code(self, fullname: str) -> CodeType:
        return _compiled(self.get_data(self.path), self.path)


def _is_neighbour(name: str, module: ModuleType | None, folder: Path) -> bool:
    file = getattr(module, "__dict__", {}).get("__file__")
    top = name.partition(".")[0]
    stem = f"{folder}{os.sep}{top}"
    return top != "hcvgen" and isinstance(file, str) and file.startswith((f"{stem}.py", stem + os.sep))
