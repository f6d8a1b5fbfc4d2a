"""Recognise the usual slips in a spec from the exception that Python raises."""

import linecache
import traceback
from pathlib import Path

import sympy as sp

from hcvgen.errors import InputError, suggest


def explain(error: BaseException, spec: Path) -> InputError:
    """The error as a short message, placed at the spec's own line."""
    if isinstance(error, SyntaxError):
        remedy = "A spec is a Python file saved as UTF-8."
        if "lambda" in (error.text or ""):
            remedy = 'Python reserves `lambda`: write lam = model.parameter("lambda", ...).'
        return InputError(error.msg, remedy, f"{error.filename or spec}:{error.lineno or 1}")

    folder = spec.resolve().parent
    frames = [
        (frame, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if Path(frame.f_code.co_filename).resolve().parent == folder
    ]
    if not frames:
        return InputError(f"{type(error).__name__}: {error}", "A spec is a Python file saved as UTF-8.", str(spec))
    frame, line = frames[-1]
    linecache.checkcache(frame.f_code.co_filename)
    code = linecache.getline(frame.f_code.co_filename, line).partition("#")[0]
    names = [name for name in {**frame.f_globals, **frame.f_locals} if not name.startswith("__")]
    return InputError(*_cause_and_remedy(error, code, names), f"{frame.f_code.co_filename}:{line}")


def _cause_and_remedy(error: BaseException, code: str, names: list[str]) -> tuple[str, str]:
    text = str(error).strip().partition("\n")[0].rstrip(".")
    if isinstance(error, NameError) and (name := error.name):
        if name in ("Model", "t"):
            return f"{name} is not imported", f"Write: from hcvgen import {name}"
        if name in ("Eq", "sqrt", "Piecewise", "Min", "Max", "Abs", "Heaviside", "exp", "log", "sin", "cos", "tanh"):
            return f"{name} is not imported", f"Write: from sympy import {name}"
        hint = suggest(name, names)
        return f"{name} is not declared", hint if hint.endswith(
            "?"
        ) else f'Write {name} = model.parameter("{name}", ...).'
    if isinstance(error, TypeError) and "^" in code:
        return "^ is not a power in Python", "Write ** instead."
    if "truth value of Relational" in text:
        return "Python cannot decide a condition on symbols", "Use sympy's Piecewise, Min or Max, and & for `and`."
    if "Cannot convert expression to" in text or "ufunc" in text:
        return "a function of math or numpy was given a symbol", "Use sympy's: from sympy import exp, log, sqrt"
    if isinstance(error, AttributeError) and error.name and not isinstance(error.obj, sp.Basic):
        if isinstance(error.obj, tuple):
            return text, "model.states and model.parameters return a tuple: write (x,) = model.states(x=1)."
        return text, suggest(error.name, [name for name in dir(error.obj) if not name.startswith("_")])
    if "unpack" in text:
        return text, "Put one name on the left for each one declared on the right."
    if "object is not callable" in text:
        return text, "Write S, not S(t), and put * between factors."
    return f"{type(error).__name__}: {text}", "Correct this line of the spec."
