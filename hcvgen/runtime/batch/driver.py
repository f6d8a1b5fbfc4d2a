"""Cutting a batch into chunks, having them solved, and putting the results together."""

import math
import os
from collections.abc import Callable, Mapping
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from hcvgen.errors import InputError
from hcvgen.runtime.batch import cluster
from hcvgen.runtime.batch.jobs import Chunk, Job, Runner, Solved, blank
from hcvgen.runtime.batch.resume import Folder
from hcvgen.runtime.batch.rows import Rows

_CHUNKS = 32  # at least, where the rows are enough: for the progress bar, and to keep all workers busy
_MOST_VALUES = 2**20  # in the results of one chunk


@dataclass(frozen=True)
class Execution:
    """Where the work is done and who hears of it. None of this changes a result."""

    threads: int | None
    progress: Callable[[int], Any] | None
    scheduler: Any
    resume: str | os.PathLike[str] | None

    def __post_init__(self) -> None:
        if self.threads is not None and not (isinstance(self.threads, int | np.integer) and 1 <= self.threads <= 4096):
            raise InputError(f"threads is {self.threads!r}", "Give a whole number from 1 to 4,096.")
        if self.progress is not None and not callable(self.progress):
            raise InputError(f"progress is {self.progress!r}", "Give a function that takes the number of rows done.")


def drive(runner: Runner, job: Job, rows: Rows, execution: Execution) -> Chunk:
    """The results of all the rows."""
    whole, done = _room(runner, job, rows.count), 0
    size = _chunk_size(runner, job, rows.count)
    parts = {start: rows.part(start, min(start + size, rows.count)) for start in range(0, rows.count, size)}
    folder = None if execution.resume is None else Folder(execution.resume, runner, job)

    def collect(start: int, chunk: Chunk) -> None:
        nonlocal done
        count = parts[start].count
        for name, values in whole.tables.items():
            values[:, start : start + count] = chunk.tables[name]
        whole.reasons.update({start + row: reason for row, reason in chunk.reasons.items()})
        done += count
        if execution.progress:
            execution.progress(done)

    waiting = {}
    for start, part in parts.items():
        if folder and (kept := folder.fetch(part)):
            collect(start, kept)
        else:
            waiting[start] = part
    if execution.scheduler is None:
        solved = _locally(runner, job, waiting, int(execution.threads or _cores()))
    else:
        solved = cluster.solve(runner, job, waiting, execution.scheduler)
    with closing(solved):
        for start, chunk in solved:
            if folder:
                folder.keep(parts[start], chunk)
            collect(start, chunk)
    return Chunk(whole.tables, dict(sorted(whole.reasons.items())))


def _room(runner: Runner, job: Job, count: int) -> Chunk:
    shapes = job.shapes(runner.model, count)
    try:
        return blank(shapes)
    except MemoryError:
        cause = f"the results would take {8e-9 * sum(map(math.prod, shapes.values())):,.0f} GB"
        raise InputError(cause, "Ask for fewer rows or fewer times.") from None


def _chunk_size(runner: Runner, job: Job, count: int) -> int:
    """A power of two. It follows from the study alone, so that finished chunks fit whatever runs the rest."""
    fewest, most = job.chunk_rows
    fitting = _MOST_VALUES // sum(map(math.prod, job.shapes(runner.model, 1).values()))
    return 1 << max(min(max(count // _CHUNKS, fewest), most, fitting), 8).bit_length() - 1


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _locally(runner: Runner, job: Job, parts: Mapping[int, Rows], threads: int) -> Solved:
    stop = np.zeros(1, dtype=bool)

    def solve(start: int) -> tuple[int, Chunk]:
        return start, job.run(runner, parts[start], stop)

    if threads == 1 or len(parts) == 1:
        yield from map(solve, parts)
        return
    pool, starts = ThreadPoolExecutor(threads, "hcvgen"), iter(parts)
    try:
        running = {pool.submit(solve, start) for start in islice(starts, 3 * threads)}
        while running:
            finished, running = wait(running, return_when=FIRST_COMPLETED)
            running |= {pool.submit(solve, start) for start in islice(starts, len(finished))}
            for future in finished:
                yield future.result()
    finally:
        stop[0] = True
        pool.shutdown(wait=False, cancel_futures=True)
