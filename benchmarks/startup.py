"""What a user waits for, as whole processes: python -m benchmarks.startup

Each figure is the faster of two runs. hcvgen solves to 1e-6. CasADi holds the controls constant over each step, and
its line gives the relative error in the objective that its grid leaves.
"""

import json
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

from benchmarks.processes import ROOT, Run, compared, never_seen, python, times

SPECS = ("specs/wameko2019.py", "examples/structured_hcv_5.py")
PEERS = (("fatrop", 200), ("ipopt", 200), ("single", 200), ("fatrop", 50), ("single", 50))
OPTIMIZE = ("-m", "hcvgen", "optimize")


def fastest(run: Callable[..., Run], *arguments: object, cache: Path) -> Run:
    return min((run(*arguments, cache=cache) for _ in range(2)), key=lambda run: run.wall)


def first_runs(spec: str, cache: Path) -> None:
    ours = fastest(never_seen, *OPTIMIZE, spec, "--json", cache=cache)
    print(f"{'never seen: ' + spec:60}{times(ours)}")
    best = json.loads(ours.output)["objective"]
    for method, steps in PEERS:
        peer = fastest(python, "-m", "benchmarks.casadi_script", spec, method, steps, cache=cache)
        print(compared(f"CasADi, {method}, {steps} steps, error {abs(float(peer.output) / best - 1):.0e}", ours, peer))


def later_runs(folder: Path, cache: Path) -> None:
    spec = Path(shutil.copytree(ROOT / "specs", folder / "specs"), "wameko2019.py")
    python(*OPTIMIZE, spec, cache=cache)
    numba, again = fastest(python, "-c", "import numba", cache=cache), fastest(python, *OPTIMIZE, spec, cache=cache)
    print(f"{'the same command again':60}{times(again)}\n{compared('import numba', again, numba)}")
    spec.write_text(spec.read_text().replace('"b1", 100', '"b1", 120'))
    print(f"{'after editing a value':60}{times(fastest(never_seen, *OPTIMIZE, spec, cache=cache))}")
    print(f"{'--help':60}{times(fastest(python, '-m', 'hcvgen', '--help', cache=cache))}")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        cache = Path(folder, "cache")
        installed = python(*OPTIMIZE, "shah2018_convex", cache=cache)
        print(f"{'the first run after installing (one run)':60}{times(installed)}")
        for spec in SPECS:
            first_runs(spec, cache)
        later_runs(Path(folder), cache)


if __name__ == "__main__":
    main()
