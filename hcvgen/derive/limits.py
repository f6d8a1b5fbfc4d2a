"""A time limit for open-ended sympy calls."""

import ctypes
import threading
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


class OutOfTime(Exception):
    """A symbolic step passed its time limit. The caller falls back to numbers and says so."""


class _Stop(BaseException):
    """Not an Exception, so that sympy's own handlers let it through."""


def within(seconds: float, work: Callable[[], T]) -> T:
    """The result of `work()`, or OutOfTime. Works in any thread and on any platform, and may be nested."""

    class Stop(_Stop):
        pass

    worker = ctypes.c_ulong(threading.get_ident())
    finished, lock = threading.Event(), threading.Lock()

    def watch() -> None:
        delay = seconds
        while not finished.wait(delay):
            with lock:
                if not finished.is_set():
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(worker, ctypes.py_object(Stop))
            delay = 0.25  # again, should a bare `except` have swallowed it

    try:
        try:
            threading.Thread(target=watch, daemon=True).start()
            return work()
        finally:
            with lock:
                finished.set()
    except Stop:
        finished.set()
        raise OutOfTime(f"no result in {seconds:g} s") from None
