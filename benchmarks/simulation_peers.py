"""A model's simulation in heyoka, libroadrunner and SciPy. They share nothing with hcvgen but the equations.

Each peer is a function of a tolerance and a setting. It returns a runner, which takes a table with a line for each
varied parameter and gives the final states with a line for each state.
"""

import copy
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import heyoka
import libsbml
import numpy as np
import roadrunner
import sympy as sp
from scipy.integrate import odeint, solve_ivp

from hcvgen.spec.system import System

Runner = Callable[[np.ndarray], np.ndarray]


class Equations:
    """With the controls off and every parameter that does not vary folded in as a number."""

    def __init__(self, system: System, varied: Sequence[str]) -> None:
        self.x, self.p = sp.symbols(f"x:{len(system.x)}"), sp.symbols(f"p:{len(varied)}")
        names = {**system.values, **dict.fromkeys(system.u, sp.S.Zero), **dict(zip(system.x, self.x, strict=True))}
        names |= {system.quantities[name].symbol: p for name, p in zip(varied, self.p, strict=True)}
        self.rhs = [sp.nfloat(system.expand(rhs).xreplace(names)) for rhs in system.rhs]
        self.start = np.array([float(state.initial.xreplace(names)) for state in system.states])
        self.horizon = float(system.horizon.xreplace(names))


def with_heyoka(model: Equations, tol: float, batch: int) -> Runner:
    """The Taylor integrator in batch mode. Batches wider than a register spread the cost of calls from Python."""
    parameters = {p: heyoka.par[i] for i, p in enumerate(model.p)}
    pairs = [(heyoka.from_sympy(x), heyoka.from_sympy(f, parameters)) for x, f in zip(model.x, model.rhs, strict=True)]
    start = np.repeat(model.start[:, None], batch, axis=1)
    first = heyoka.taylor_adaptive_batch(pairs, start, tol=tol, fast_math=True, compact_mode=batch == 1)
    integrators = [first, copy.copy(first)]

    def run(values: np.ndarray, threads: int = 1) -> np.ndarray:
        final = np.empty((len(start), values.shape[1]))

        def share(thread: int) -> None:
            taylor = integrators[thread]
            state, pars, used, horizon = taylor.state, taylor.pars, values[: len(taylor.pars)], model.horizon
            for row in range(thread * batch, values.shape[1], threads * batch):
                state[:], pars[:] = start, used[:, row : row + batch]
                taylor.set_time(0.0)
                taylor.propagate_until(horizon)
                final[:, row : row + batch] = state

        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(share, range(threads)))
        return final

    return run


def with_roadrunner(model: Equations, tol: float, stiff: bool) -> Runner:
    """CVODE, by BDF or by Adams's method, on equations compiled by LLVM."""
    document = libsbml.SBMLDocument(3, 2)
    sbml = document.createModel()
    for symbol in (*model.p, *model.x):
        quantity = sbml.createParameter()
        quantity.setId(symbol.name), quantity.setValue(1.0), quantity.setConstant(symbol in model.p)
    for x, rhs in zip(model.x, model.rhs, strict=True):
        rule = sbml.createRateRule()
        rule.setVariable(x.name), rule.setMath(libsbml.parseL3Formula(sp.sstr(rhs).replace("**", "^")))
    runner = roadrunner.RoadRunner(libsbml.writeSBMLToString(document))
    cvode, compiled = runner.integrator, runner.model
    cvode.stiff, cvode.relative_tolerance, cvode.absolute_tolerance = stiff, tol, tol * 1e-3
    ids = compiled.getGlobalParameterIds()
    places = np.array([ids.index(symbol.name) for symbol in (*model.x, *model.p)], dtype=np.int32)

    def one(values: np.ndarray) -> Any:
        compiled.setGlobalParameterValues(places, np.concatenate([model.start, values]))
        runner.oneStep(0.0, model.horizon, True)
        return compiled.getGlobalParameterValues(places[: len(model.x)])

    return lambda values: np.array([one(row) for row in values.T]).T


def with_scipy(model: Equations, tol: float, stacked: bool) -> Runner:
    """LSODA for one row at a time, or DOP853 for all the rows as one system, which numpy vectorises."""
    rates = sp.lambdify([model.x, model.p], model.rhs, cse=True)
    tolerances, ends = {"rtol": max(tol, 3e-14), "atol": tol * 1e-3}, (0, model.horizon)

    def together(values: np.ndarray) -> np.ndarray:
        shape, start = (len(model.x), -1), np.repeat(model.start, values.shape[1])
        run = solve_ivp(
            lambda _, x: np.concatenate(rates(x.reshape(shape), values)), ends, start, "DOP853", **tolerances
        )
        return run.y[:, -1].reshape(shape)

    def one(values: list[float]) -> np.ndarray:
        return odeint(lambda x, _: rates(x.tolist(), values), model.start, ends, mxstep=10**6, **tolerances)[-1]

    return together if stacked else lambda values: np.array([one(row) for row in values.T.tolist()]).T
