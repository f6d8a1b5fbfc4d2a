"""One forward and backward pass for Wameko (2019), against the same in plain C: python -m benchmarks.passes

Both sides fill the same tables, which are checked to agree. They take turns, and each one's fastest turn counts.
"""

import ctypes
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

import hcvgen

STEPS, ROUNDS, TURNS = 200, 100, 100
PLAIN = ["-O3", "-march=native"]
# The liberties that hcvgen takes with floating point. Like hcvgen's, they keep NaN and infinity.
RELAXED = [*PLAIN, "-fassociative-math", "-freciprocal-math", "-fno-signed-zeros", "-fno-trapping-math"]


def compiled(flags: list[str], target: Path) -> ctypes.CDLL:
    source = Path(__file__).with_name("wameko2019.c")
    subprocess.run(["gcc", *flags, "-shared", "-fPIC", source, "-o", target], check=True)
    return ctypes.CDLL(str(target))


def main() -> None:
    model = hcvgen.build("wameko2019")
    inputs, rows = model.simulator.inputs({}), 2 * STEPS + 1
    times = np.linspace(0, inputs.horizon, rows)
    controls = 0.5 + 0.4 * np.cos(np.outer(times, [1, 2, 3]))
    written = states, _slopes, _costs, _adjoints, _laws = [np.zeros((rows, width)) for width in (5, 5, 2, 5, 9)]
    tables = (times, controls, inputs.parameters, inputs.bounds, *written)
    pointers = (ctypes.c_void_p * len(tables))(*(table.ctypes.data for table in tables))

    with tempfile.TemporaryDirectory() as folder:
        sides = {"hcvgen": [ctypes.c_void_p(side.address) for side in (model.forward, model.backward)]}
        for flags in (PLAIN, RELAXED, [*RELAXED, "-fno-tree-vectorize"]):
            library = compiled(flags, Path(folder, f"{len(sides)}.so"))
            sides[f"gcc {' '.join(flags)}"] = [library.forward, library.backward]

    fastest, expected = dict.fromkeys(sides, np.inf), None
    for _ in range(TURNS):
        for name, passes in sides.items():
            for table in written:
                table[:] = 0
            states[0] = inputs.initial
            start = time.perf_counter()
            library.repeat(*passes, ctypes.c_int64(ROUNDS), ctypes.c_int64(STEPS), pointers)
            fastest[name] = min(fastest[name], time.perf_counter() - start)
            expected = np.hstack(written) if expected is None else expected
            np.testing.assert_allclose(np.hstack(written), expected, rtol=1e-9, atol=1e-9)
    print("ns a step  hcvgen/this")
    for name, seconds in fastest.items():
        print(f"{1e9 * seconds / ROUNDS / STEPS:9.1f}  {fastest['hcvgen'] / seconds:11.2f}  {name}")


if __name__ == "__main__":
    main()
