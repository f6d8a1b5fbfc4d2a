"""Compiling with numba, and keeping the machine code in the per-user cache.

numba's own cache trusts one file's time stamp, so it misses a changed callee, and it writes beside the source.
This one is keyed by the code itself, and an entry that is damaged is compiled again.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any, TypeVar

import numba
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.ccallback import CFunc
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.extending import register_jitable

from hcvgen.files import fetch_cached, store_cached

F = TypeVar("F", bound=Callable[..., Any])

# Division by zero gives inf or NaN. The flags that would let LLVM delete NaN checks are left out.
OPTIONS = {"error_model": "numpy", "fastmath": {"arcp", "contract", "nsz", "reassoc"}}

# Each is told what is about to be compiled.
listeners: list[Callable[[str], None]] = []


def fingerprint(*functions: FunctionType) -> str:
    """A hash of what functions compute: their bytecode, and the functions and numbers that they name."""
    return hashlib.sha256(repr([_contents(f.__code__, f.__globals__) for f in functions]).encode()).hexdigest()[:24]


def _contents(code: CodeType, scope: dict[str, Any]) -> list[Any]:
    constants = [_contents(c, scope) if isinstance(c, CodeType) else c for c in code.co_consts]
    named = [scope.get(name) for name in code.co_names]
    used = [getattr(value, "__qualname__", None) if callable(value) else value for value in named]
    return [code.co_code, code.co_names, constants, used]


@cache
def source_digest(module: str) -> str:
    """A hash of the source of a module of the runtime and of every other one that it imports, directly or not."""
    text = Path(sys.modules[module].__file__ or "").read_text(encoding="utf-8")
    imported = set()
    for line in text.splitlines():
        if line.startswith("from hcvgen.runtime"):
            _, source, _, *names = line.replace(",", " ").split()
            imported |= {source, *(f"{source}.{name}" for name in names)} & sys.modules.keys()
    return hashlib.sha256("".join([text, *map(source_digest, sorted(imported))]).encode()).hexdigest()


class _Cache(NullCache):
    """Stands in for numba's cache on one function of the runtime."""

    def __init__(self, function: Any, identity: str, purpose: str) -> None:
        self.module, self.identity, self.purpose = function.__module__, identity, purpose

    def _entry(self, signature: Any, context: Any) -> str:
        arguments = getattr(signature, "args", signature)
        machine = context.codegen().magic_tuple()
        key = repr((self.identity, arguments, machine, numba.__version__, sys.version, source_digest(self.module)))
        return str(Path("machine-code", hashlib.sha256(key.encode()).hexdigest()[:40]))

    def load_overload(self, signature: Any, context: Any) -> CompileResult | None:
        stored = fetch_cached(self._entry(signature, context))
        if stored is None:
            for listener in listeners:
                listener(self.purpose)
            return None
        rtsys.initialize(context)
        return CompileResult._rebuild(context, *pickle.loads(stored))

    def save_overload(self, signature: Any, result: CompileResult) -> None:
        if not result.library.has_dynamic_globals:
            # The last part names the modules of the inlined kernels. Compiled code does not use them, and the next
            # process may hold the same kernels in a module of another name.
            parts = (*result._reduce()[:-1], ())
            store_cached(self._entry(signature, result.target_context), serialize.dumps(parts))


def entry_point(purpose: str) -> Callable[[F], F]:
    """Compile a function that Python calls and that serves every model."""

    def decorate(function: F) -> F:
        dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True, **OPTIONS)(function)
        dispatcher._cache = _Cache(function, function.__name__, f"{purpose} (once for all models)")
        return dispatcher

    return decorate


def compiled(function: F) -> F:
    """A part of an entry point that makes no new array, and so is spared all reference counting."""
    return register_jitable(no_cfunc_wrapper=True, _nrt=False, **OPTIONS)(function)


def inlined(function: F) -> F:
    """Like `compiled`, for a part so small or so hot that it must not be a call."""
    return register_jitable(forceinline=True, no_cfunc_wrapper=True, _nrt=False, **OPTIONS)(function)


def allocating(function: F) -> F:
    """A part of an entry point that makes new arrays."""
    return register_jitable(no_cfunc_wrapper=True, _nrt=True, **OPTIONS)(function)


def callback(function: Any, arguments: tuple[Any, ...], identity: str, purpose: str) -> CFunc:
    """Compile a function that entry points reach by its address. It returns what its tables hold."""
    # Machine code from many processes meets in one symbol table, so the name must follow the contents.
    function.__qualname__ = f"{function.__name__}_{hashlib.sha256(identity.encode()).hexdigest()[:24]}"
    real = next((kind.dtype for kind in arguments if isinstance(kind, numba.types.CPointer)), numba.float64)
    result = CFunc(function, (arguments, real), {}, {"_nrt": False, **OPTIONS})
    result._cache = _Cache(function, identity, purpose)
    result.compile()
    return result
