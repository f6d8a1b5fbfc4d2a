"""Using a second core for a new spec, through a child process: neither imports nor llvmlite gain from a thread."""

import ctypes
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable
from typing import BinaryIO, NoReturn, TypeVar

from hcvgen.errors import HcvgenError

T = TypeVar("T")

_PR_SET_PDEATHSIG = 1


def beside(meanwhile: Callable[[], object], work: Callable[[], T]) -> T:
    """The result of `work()`, from a child process while this one calls `meanwhile`.

    Where a fork is unsafe or gains nothing, the work is done here and `meanwhile` is left out.
    """
    if sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2 or threading.active_count() > 1:
        return work()
    reading, writing = os.pipe()
    with open(reading, "rb") as answers, open(writing, "wb") as answering:
        try:
            child = os.fork()
        except OSError:
            return work()
        if not child:
            _answer(work, answering)
        try:
            answering.close()
            meanwhile()
            answer = pickle.load(answers)
        except (EOFError, pickle.UnpicklingError):
            return work()  # whatever ended the child happens again here, where it can be seen
        finally:
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
    if isinstance(answer, HcvgenError):
        raise answer
    return answer


def _answer(work: Callable[[], object], pipe: BinaryIO) -> NoReturn:
    try:
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)  # endless work must not outlive the command
        try:
            answer = work()
        except HcvgenError as error:
            answer = error
        sys.stderr.flush()
        pipe.write(pickle.dumps(answer))
        pipe.flush()
    finally:
        os._exit(0)
