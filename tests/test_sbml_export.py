"""Exported SBML is valid, libroadrunner agrees with it, and importing it gives the model back."""

import sys

import numpy as np
import pytest
import sympy as sp
from support import SPECS
from support import hcvgen as command

import hcvgen
from hcvgen import InputError, Model, t

libsbml = pytest.importorskip("libsbml")
from sbml_models import peer  # noqa: E402

from hcvgen.formats.sbml import export_sbml, import_sbml  # noqa: E402


def round_trip(tmp_path, system, ids=None):
    pytest.importorskip("roadrunner")
    text = export_sbml(system).text
    document = libsbml.readSBMLFromString(text)
    document.checkConsistency()
    errors = map(document.getError, range(document.getNumErrors()))
    assert [error.getMessage() for error in errors if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR] == []
    (tmp_path / "model.xml").write_text(text, encoding="utf-8")
    back = import_sbml(tmp_path / "model.xml").system
    first, second = (hcvgen.build(each).simulate(times=12) for each in (system, back))
    courses = {(ids or {}).get(name, name): course for name, course in first.states.items()}
    theirs = peer(text, list(courses), first.t)
    for name, course in courses.items():
        for other in (second.states, theirs):
            np.testing.assert_allclose(other[name], course, rtol=1e-6, atol=1e-8 * abs(course).max(), err_msg=name)
    assert (second.objective or 0) == pytest.approx(first.objective or 0, rel=1e-7)
    return back


@pytest.mark.parametrize("name", SPECS)
def test_a_bundled_spec_survives(tmp_path, name):
    system = hcvgen.load(name)
    back = round_trip(tmp_path, system)
    assert (back.x, back.u, back.values, back.strategies) == (system.x, system.u, system.values, system.strategies)
    assert (back.infection.infected, back.time_unit) == (system.infection.infected, system.time_unit)
    assert [p.assumed for p in back.parameters] == [p.assumed for p in system.parameters]


def test_every_part_of_a_spec_survives(tmp_path):
    model = Model('odd <"name">', time_unit="fortnight")
    k = model.parameter("β", 0.3, doc="<&>", range=(0.1, 0.5), distribution="lognormal", source="Table 1")
    time, pi = model.parameters(time=2, pi=3)
    x, y, z = model.states(x=2 * k, λ=1, population=0)
    u = model.control("u", (None, time))
    total = model.define("total", x + y)
    wave = sp.Heaviside(t - 1) + sp.sign(2 - t) + sp.Mod(-t, 1.3) + sp.Min(x, y, 1) + sp.Abs(x - 1) + sp.pi / pi
    model.equations(
        sp.Eq(x.diff(t), u - k * x / total**2 + sp.Piecewise((1, (t > time) ^ ~(y > 0.5)), (0, True))),
        sp.Eq(y.diff(t), -sp.sqrt(y) * y),
        sp.Eq(z.diff(t), wave),
    )
    model.event(y < 0.2, {y: 1, x: x / 2}, name="top up", priority=k, persistent=False)
    model.output("total", total)
    model.output("share", x / total)
    model.output("pi", pi)
    model.horizon(3 * time)
    model.maximize(-(u**2), terminal=x)
    model.constrain(x <= 9)
    model.constrain_final(sp.Eq(y, 1))
    model.constrain_total(u, at_most=2)
    model.strategy("more & more", β=0.4)
    model.economics(cost={"care": x, "drugs": u}, effect=y, discount=0.03, cost_unit="$")
    system = model.freeze()
    back = round_trip(tmp_path, system, {"λ": "lambda"})
    assert [c.label for c in back.constraints] == ["x <= 9", "final lambda == 1", "total u <= 2"]
    assert back.strategies == {"more & more": {"beta": 0.4}}
    assert (list(back.economics.components), back.economics.cost_unit) == (["care", "drugs"], "$")
    beta = back.quantities["beta"]
    assert (beta.doc, beta.range, beta.distribution, beta.source) == ("<&>", (0.1, 0.5), "lognormal", "Table 1")
    assert (back.controls[0].lower, back.objective.sense, back.time_unit) == (None, -1, "fortnight")


def test_a_function_that_sbml_lacks_is_refused():
    model = Model("m")
    x = model.state("x", 1)
    model.equations(sp.Eq(x.diff(t), sp.erf(x)))
    with pytest.raises(InputError, match="no function erf"):
        export_sbml(model)


def test_the_command_applies_values_and_spares_specs(tmp_path):
    assert command("export", "wameko2019", "--set", "mu=0.125", "--out", "m.xml", cwd=tmp_path).returncode == 0
    assert import_sbml(tmp_path / "m.xml").system.quantities["mu"].value == 0.125
    assert command("export", "wameko2019", "--out", "m.py", cwd=tmp_path).returncode == 2
    assert command("import", "m.xml", "--out", "m.xml", cwd=tmp_path).returncode == 2
    assert [path.name for path in tmp_path.iterdir()] == ["m.xml"]


def test_without_libsbml_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "libsbml", None)
    monkeypatch.delitem(sys.modules, "hcvgen.formats.sbml")
    with pytest.raises(InputError, match="pip install python-libsbml"):
        import hcvgen.formats.sbml  # noqa: F401
