"""Timing whole processes."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
OPTIMIZE = ("-m", "hcvgen", "optimize")


@dataclass(frozen=True, order=True)
class Run:
    """Seconds on the clock and of CPU, and peak memory. `output` is None if the process was stopped."""

    wall: float
    cpu: float
    megabytes: float
    output: str | None


def python(*arguments: object, cache: Path, limit: float = 120) -> Run:
    """Run Python with this cache of hcvgen's, and with bytecode kept, as it is after an installation."""
    environment = os.environ | {"HCVGEN_CACHE_DIR": str(cache), "PYTHONDONTWRITEBYTECODE": ""}
    command, start = [sys.executable, *map(str, arguments)], time.perf_counter()
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        process = subprocess.Popen(command, stdout=output, stderr=errors, env=environment, cwd=ROOT)
        (timer := threading.Timer(limit, process.kill)).start()
        _, process.returncode, usage = os.wait4(process.pid, 0)
        timer.cancel()
        wall = time.perf_counter() - start
        output.seek(0), errors.seek(0)
        if process.returncode and wall < limit:
            raise RuntimeError(f"{command} failed:\n{errors.read()}")
        return Run(
            wall, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, output.read() if wall < limit else None
        )


def never_seen(*arguments: object, cache: Path) -> Run:
    """Run with a copy of the cache, so that what the run adds to it is not there the next time."""
    with tempfile.TemporaryDirectory() as folder:
        return python(*arguments, cache=shutil.copytree(cache, Path(folder, "cache")))


def race(spec: str, peers: tuple[tuple[str, int], ...], cache: Path) -> None:
    """From a never-seen spec to its optimum. All take turns three times, since the machine's speed drifts."""
    own: list[Run] = []
    others: dict[tuple[str, int], list[Run]] = {peer: [] for peer in peers}
    for _ in range(3):
        own.append(never_seen(*OPTIMIZE, spec, "--json", cache=cache))
        for peer, runs in others.items():
            if all(run.output for run in runs):
                runs.append(python("-m", "benchmarks.casadi_script", spec, *peer, cache=cache, limit=25))
    ours = min(own)
    print(f"{'never seen: ' + spec:60}{times(ours)}")
    best = json.loads(ours.output)["objective"]
    for (method, steps), runs in others.items():
        theirs = min(runs)
        end = f"error {abs(float(theirs.output) / best - 1):.0e}" if theirs.output else "stopped"
        print(compared(f"CasADi, {method}, {steps} steps, {end}", ours, theirs))


def compared(name: str, ours: Run, theirs: Run) -> str:
    """A line with the peer's times, and ours as a multiple of them."""
    return f"  {name:58}{times(theirs)}   hcvgen/this {ours.wall / theirs.wall:.2f} (CPU {ours.cpu / theirs.cpu:.2f})"


def times(run: Run) -> str:
    return f"{run.wall:6.2f} s (CPU {run.cpu:5.2f}) {run.megabytes:5.0f} MB"
