"""Each shortcut to a first optimum gives just what the long way would."""

import inspect
import json
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from functools import wraps

import pytest
import sympy as sp
from support import ROOT

import hcvgen
from hcvgen import Model, cli, t
from hcvgen.cli import direct
from hcvgen.derive.products import negated, product
from hcvgen.derive.tidy import _upside_down
from hcvgen.files import cache_folder

linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
ON_CORES = "import os; os.sched_getaffinity = lambda _: set(range({})); from hcvgen.cli import main; main()"


def test_products_are_those_of_sympy():
    rng, (a, b, c) = random.Random(0), sp.symbols("a b_10 b_9", real=True)
    pool = [a, b, c, sp.Symbol("a"), sp.Dummy("a"), 1 - a, a - b, 2 * a + 2 * c, -b, a * c, -2 * b * (1 - a), 1 / a]
    pool += [sp.sqrt(b), sp.exp(a), sp.pi, sp.oo, sp.nan, sp.Mul(2, a, a + b), *sp.S([0, 1, -1, 2, 0.5]), sp.S.Half]
    for _ in range(3000):
        factors = rng.choices(pool, k=rng.randint(0, 4))
        assert sp.srepr(product(*factors)) == sp.srepr(sp.Mul(*factors)) and product(*factors) == sp.Mul(*factors)
        total = sp.Add(*factors, sp.Mul(*factors[:2]))
        assert negated(total) == -total
        if total.is_Add and not total.as_coeff_Add()[0]:
            assert _upside_down(total) == total.could_extract_minus_sign()


def test_a_rate_is_an_ordinary_derivative():
    x, y = Model("m").states(x=1, y=1)
    plain = sp.Function("x", real=True)(t)
    assert x == plain and x.diff(t) == plain.diff(t) and type(x.diff(t)) is sp.Derivative
    assert (x.diff(t, 2), x.diff(y), x.subs(t, 2 * t).diff(t)) == (plain.diff(t, 2), 0, plain.subs(t, 2 * t).diff(t))
    for relation in (sp.Eq, sp.Ne, sp.Le):
        for other in (y, y.diff(t), sp.S.Zero, x.diff(t), x.diff(t) * y):
            assert relation(x.diff(t), other) == relation(sp.Derivative(x, t), other)
            assert relation(other, x.diff(t)) == relation(other, sp.Derivative(x, t))
    assert sp.solve(sp.Eq((x * y).diff(t), 0), x.diff(t)) == [-x * y.diff(t) / y]


@pytest.mark.parametrize("name", cli.COMMANDS)
def test_plain_command_lines_are_read_as_typer_reads_them(name):
    command, called, rng = cli._command(name), [], random.Random(name)
    app = cli.new_application(None)
    app.command(name)(wraps(command)(lambda **keywords: called.append(keywords)))
    parser, read = cli.typer.main.get_command(app), 0
    flags = [option.opts[0] for option in parser.params if option.opts[0].startswith("--")]
    defaults = {name: parameter.default for name, parameter in inspect.signature(command).parameters.items()}
    values = ["a.py", "3", "007", "0.5", "1e-3", "-1", "x=1", "", "nan", "--", "-h", "--tol=1", "latex"]
    for _ in range(400):
        parts = [[rng.choice(flags), *rng.sample(values, rng.random() < 0.8)] for _ in range(rng.randint(0, 3))]
        parts.insert(rng.randint(0, len(parts)), rng.sample(values[:3], rng.choice([0, 1, 1, 1, 2])))
        words = [word for part in parts for word in part]
        if (keywords := direct.keywords(command, words)) is not None:
            parser.main(words, standalone_mode=False)
            assert repr(sorted(called.pop().items())) == repr(sorted((defaults | keywords).items())), words
            read += 1
    assert read > 20 or name == "generate"


def on_cores(cores, cache, *arguments):
    command = [sys.executable, "-c", ON_CORES.format(cores), *map(str, arguments)]
    environment = os.environ | {"HCVGEN_CACHE_DIR": str(cache)}
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, env=environment)


@linux
def test_two_cores_find_the_same_optimum(tmp_path):
    spec = ROOT / "examples" / "structured_hcv_50.py"
    expected = hcvgen.build(spec).optimize().objective
    (tmp_path / "machine-code").mkdir()
    for file in cache_folder().glob("machine-code/solve-*"):
        shutil.copy(file, tmp_path / "machine-code")
    output, errors = on_cores(2, tmp_path, "optimize", spec, "--json").communicate()
    assert (json.loads(output)["objective"], errors) == (expected, "compiling the kernels of structured_hcv_50 ...\n")


@linux
@pytest.mark.parametrize(("line", "status"), [("print('said once'); 1/0", 2), ("import os; os._exit(7)", 7)])
def test_two_cores_fail_as_one_does(tmp_path, line, status):
    (tmp_path / "spec.py").write_text(line)
    runs = [on_cores(cores, tmp_path, "simulate", tmp_path / "spec.py", "--json") for cores in (1, 2)]
    one, two = ((*run.communicate(), run.returncode) for run in runs)
    assert one == two and one[-1] == status


@linux
@pytest.mark.parametrize(("ending", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, -signal.SIGTERM)])
def test_the_child_ends_with_the_command(tmp_path, ending, status):
    (tmp_path / "spec.py").write_text("import time\nprint('running', flush=True)\ntime.sleep(60)")
    run = on_cores(2, tmp_path, "simulate", tmp_path / "spec.py")
    assert run.stderr.readline() == "running\n"
    time.sleep(2)  # an interrupt inside numba's imports may come out as another error
    run.send_signal(ending)
    assert (*run.communicate(timeout=30), run.returncode) == ("", "", status)  # a child would hold the pipes open


@pytest.mark.parametrize("steps", [3, 64, 65, 150])
def test_the_textbook_error_is_the_change_on_twice_the_steps(steps):
    """The terminal cost has no value before the end, where only a stretch of the grid ends."""
    model = Model("swinging")
    (x,), u = model.states(x=1), model.control("u")
    model.equations(sp.Eq(x.diff(t), 3 * x * sp.cos(9 * t) + u))
    model.maximize(x - u**2, terminal=x * sp.sqrt(t - 4.99))
    sim = hcvgen.build(model)
    coarse, fine = (sim.optimize({"u": 0.5}, horizon=5, method="textbook", steps=n) for n in (steps, 2 * steps))
    assert coarse.evidence.discretisation_error == pytest.approx(abs(fine.objective / coarse.objective - 1), rel=1e-6)
