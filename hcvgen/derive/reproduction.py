"""The next-generation method (van den Driessche and Watmough 2002): F, V and R0."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from hcvgen.derive.algebra import (
    factored,
    gathered,
    neat,
    size,
    substituted,
    terms,
    total,
    undefined,
    upright,
    written_size,
)
from hcvgen.derive.calculus import Steps, needed, tangent, varying, written_out
from hcvgen.derive.disease_free import LONGEST_FORMULA, DiseaseFree, disease_free
from hcvgen.derive.flows import fixed, inferred_infections, openable
from hcvgen.derive.generations import MOST_ENTRIES, MOST_INFECTED, Formula, compact_r0, inverse_times
from hcvgen.derive.limits import OutOfTime, within
from hcvgen.derive.linearisation import Linearisation
from hcvgen.derive.names import DISEASE_FREE, OUTFLOW
from hcvgen.derive.numeric import Values, array, number, with_steps
from hcvgen.derive.polynomials import TooLarge
from hcvgen.derive.resting import shortest
from hcvgen.derive.wording import listed, plain
from hcvgen.errors import SolverError
from hcvgen.runtime.steady import reproduction_number
from hcvgen.spec.symbols import t
from hcvgen.spec.system import System

SECONDS = 20


@dataclass(frozen=True, kw_only=True)
class Reproduction:
    """R0 and its matrices, in the order of `infected`. `value` is None when `reason` says why there is no R0.

    `F` and `V` are in the model's states and definitions, and hold wherever the infected states are 0.
    `F0` and `V0` are the same at the disease-free state, and `compact` is R0 (None if it has no closed form).
    These three use the names of `steps`: those of `disease_free.steps`, then definitions at that state (N_0; `at`
    maps states and definitions to their names), `outflows` (k1), and `routes` (R0_A, with its state A).
    A disease-free value without a closed form has a name but no step. `known` has every name's value.

    `formula` is R0 in parameters and controls alone, kept even where there is no R0 at these values. It holds `t`
    when rates depend on time, and then `timed` is true.
    When values change, `compact` stays right while all `conditions` hold (they use `steps`, and include those of
    the disease-free state). Otherwise, or if that is None, use `runtime.steady` with `F` and `V`.
    """

    disease_free: DiseaseFree
    infected: tuple[sp.Symbol, ...]
    new: Mapping[sp.Symbol, sp.Expr]
    inferred: bool
    F: sp.ImmutableSparseMatrix
    V: sp.ImmutableSparseMatrix
    F0: sp.ImmutableSparseMatrix
    V0: sp.ImmutableSparseMatrix
    at: Mapping[sp.Symbol, sp.Expr]
    steps: Steps
    known: Values
    compact: sp.Expr | None
    outflows: Mapping[sp.Symbol, sp.Expr]
    routes: Mapping[sp.Symbol, sp.Symbol]
    formula: sp.Expr | None
    conditions: tuple[sp.Basic, ...] | None
    value: float | None
    timed: bool
    reason: str
    notes: tuple[str, ...]

    @cached_property
    def V_inverse(self) -> sp.ImmutableMatrix | None:
        """The inverse of `V0`, or None if it has none or is too large."""
        if len(self.infected) > MOST_INFECTED or undefined(self.V0):
            return None
        try:
            units = sp.eye(len(self.infected)).tolist()
            return within(SECONDS, lambda: sp.ImmutableMatrix([inverse_times(self.V0, unit) for unit in units]).T)
        except (TooLarge, OutOfTime):
            return None

    @cached_property
    def next_generation(self) -> sp.ImmutableMatrix | None:
        """`F0 * V_inverse`."""
        return None if self.V_inverse is None else sp.ImmutableMatrix(self.F0) * self.V_inverse

    def in_parameters(self, expr: sp.Basic, system: System) -> sp.Basic:
        """An expression or matrix that uses `steps`, written out, with the spec's own initial values."""
        return written_out(expr, needed(_with_initials(system, self.disease_free, self.steps), [expr]))

    def with_r0(self, expr: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
        """A product with its brackets positive at these values, and one that vanishes at R0 = 1 written by `symbol`."""
        for top, bottom, power in self._thresholds:
            for factor in sp.Mul.make_args(expr):
                alike = factor.is_Add and factor.free_symbols == (bottom - top).free_symbols
                if alike and (ratio := factored(factor / (bottom - top))).is_Number:
                    rest = upright(expr / factor * ratio * bottom, lambda bracket: number(bracket, self.known))
                    sign = -1 if rest.as_coeff_Mul()[0] < 0 else 1
                    return sign * rest * (sign * (1 - symbol**power))
        return upright(expr, lambda bracket: number(bracket, self.known))

    @cached_property
    def _thresholds(self) -> list[tuple[sp.Expr, sp.Expr, int]]:
        """R0, or its square, as a quotient: in the named disease-free values, and in their formulas."""
        if self.compact is None or written_size(self.compact, self.steps) > 300:
            return []
        power = 2 if self.compact.is_Pow and self.compact.exp == sp.S.Half else 1
        named = {*self.outflows, *(symbol for symbol, _ in self.disease_free.constant)}
        forms = []
        for kept in (named | set(self.at.values()), named):
            opened: dict[sp.Symbol, sp.Expr] = {}
            for symbol, expr in needed(self.steps, [self.compact]):
                if symbol not in kept:
                    opened[symbol] = factored(expr.xreplace(opened))
            top, bottom = factored((self.compact**power).xreplace(opened)).as_numer_denom()
            forms.append((top, bottom, power))
        return forms


def _with_initials(system: System, free: DiseaseFree, steps: Steps) -> Steps:
    return tuple((free.initial[q.symbol], system.expand(q.initial)) for q in system.states) + steps


def reproduction(system: System) -> Reproduction:
    """R0, with any controls in the equations held constant."""
    free = disease_free(system)
    assert system.infection is not None
    notes = []
    infected = _with_carriers(system, free)
    if added := infected[len(system.infection.infected) :]:
        notes.append(f"The infection also returns through {listed(added)}, which therefore counts as infected.")
    new = system.infection.new
    if new is None:
        new = inferred_infections(system, infected)
        taken = listed((f"{plain(expr, system)} into {x}" for x, expr in new.items()), most=4) or "none"
        notes.append(f"The spec leaves `new` out, so the new infections were inferred: {taken}.")
    F, V = _matrices(system, infected, new, free)

    small = len(infected) <= MOST_INFECTED and len(F.todok()) <= MOST_ENTRIES
    at, steps = _at_rest(system, free, [*F.values(), *V.values()])
    F0, V0 = (_each(M, lambda entry: (neat if small else upright)(substituted(entry, at))) for M in (F, V))
    V0, outflows = _named_outflows(system, V0)
    steps += outflows
    found: Formula | None = None
    try:
        if not (undefined(F0) or undefined(V0)):
            found = within(SECONDS, lambda: compact_r0(system, infected, F0, V0))
            steps += tuple(found.steps)
    except TooLarge:
        notes.append("R0 is given as a number: its matrix is too large, or too densely coupled, for a closed form.")
    except OutOfTime:
        notes.append(f"R0 is given as a number: no closed form was found in {SECONDS} s.")
    known = with_steps(free.known, steps)

    value, reason = None, free.reason and f"there is no disease-free state: {free.reason}"
    if free.exists:
        try:
            value = reproduction_number(array(F0, known), array(V0, known), [x.name for x in infected])
        except SolverError as error:
            reason = str(error).removesuffix(".")
    timed = any(t in system.inputs(entry) for entry in (*F.values(), *V.values()))
    if timed and not reason:
        reason = (
            "the rates of infection or recovery depend on time, so the next-generation matrix gives no threshold; "
            f"with the rates frozen at t = 0 its spectral radius is {value:.6g}"
        )
    if found and found.r0 == 0 and not free.exists:
        found = None
    conditions = None
    if found and free.conditions is not None and not timed:
        conditions = tuple(c for c in dict.fromkeys((*free.conditions, *found.conditions)) if c is not sp.true)
    return Reproduction(
        disease_free=free,
        infected=infected,
        new=new,
        inferred=system.infection.new is None,
        F=F,
        V=V,
        F0=F0,
        V0=V0,
        at=at,
        steps=steps,
        known=known,
        compact=found.r0 if found else None,
        outflows=dict(outflows),
        routes=found.routes if found else {},
        formula=_written(system, free, found.r0, steps) if found else None,
        conditions=conditions,
        value=None if reason else value,
        timed=timed,
        reason=reason,
        notes=tuple(notes),
    )


def _written(system: System, free: DiseaseFree, expr: sp.Expr, steps: Steps) -> sp.Expr | None:
    steps = needed(_with_initials(system, free, steps), [expr])
    if written_size(expr, steps) > LONGEST_FORMULA:
        return None
    full = written_out(expr, steps)
    return full if full.free_symbols <= {t, *system.p, *system.u} else None


def next_generation_rows(system: System) -> tuple[DiseaseFree, tuple[sp.Symbol, ...], Steps, tuple[sp.Expr, ...]]:
    """The disease-free state, the infected states, and steps that give the rows of F and then those of V.

    A row is linear in `calculus.speed` of the infected states. Unlike the entries of a dense F, these are only as
    large as the equations.
    """
    free = disease_free(system)
    assert system.infection is not None
    infected, new = _with_carriers(system, free), system.infection.new
    if new is None:
        new = inferred_infections(system, infected)
    rhs = dict(zip(system.x, system.rhs, strict=True))
    gains = [new.get(x, sp.S.Zero) for x in infected]
    losses = [gain - rhs[x] for gain, x in zip(gains, infected, strict=True)]
    slopes = Linearisation(system, infected, infected, free).partials
    return free, infected, *tangent([*gains, *losses], system.steps, infected, slopes)


def _with_carriers(system: System, free: DiseaseFree) -> tuple[sp.Symbol, ...]:
    """The infected states, and empty ones that feed them without contact, as the recovered do by relapse."""
    assert system.infection is not None
    infected = list(system.infection.infected)
    while free.values is not None:
        nobody = fixed(system, dict.fromkeys(infected, sp.S.Zero))
        feeding = set().union(*(nobody.inputs(nobody.rhs[system.x.index(x)]) for x in infected))
        carriers = [x for x in system.x if x in feeding and free.point[x] == 0]
        if not carriers:
            break
        infected += carriers
    return tuple(infected)


def _matrices(
    system: System, infected: Sequence[sp.Symbol], new: Mapping[sp.Symbol, sp.Expr], free: DiseaseFree
) -> tuple[sp.ImmutableSparseMatrix, sp.ImmutableSparseMatrix]:
    row = Linearisation(system, infected, infected, free)
    definitions = {symbol: expr for symbol, expr in openable(system).items() if symbol in row.active}
    F: dict[tuple[int, int], sp.Expr] = {}
    V = {}
    for i, x in enumerate(infected):
        gain = new.get(x, sp.S.Zero)
        F |= {(i, infected.index(y)): entry for y, entry in row(gain).items()}
        for y, entry in row(gain - system.rhs[system.x.index(x)]).items():
            if (i, infected.index(y)) in F:  # the new infections may be written differently in the equation
                entry = min(entry, gathered(total(terms(entry))), key=size)
                if not entry.free_symbols.isdisjoint(definitions):
                    entry = min(entry, substituted(gathered(total(terms(entry, definitions))), row.zero), key=size)
            V[i, infected.index(y)] = entry
    n = len(infected)
    return sp.ImmutableSparseMatrix(n, n, F), sp.ImmutableSparseMatrix(n, n, V)


def _each(matrix: sp.MatrixBase, change: Callable[[sp.Expr], sp.Expr]) -> sp.ImmutableSparseMatrix:
    return sp.ImmutableSparseMatrix(*matrix.shape, {index: change(entry) for index, entry in matrix.todok().items()})


def _at_rest(system: System, free: DiseaseFree, exprs: Sequence[sp.Expr]) -> tuple[dict[sp.Symbol, sp.Expr], Steps]:
    """The states and definitions at the disease-free state, with steps for the definitions that earn a name."""
    at, steps = dict(free.point), dict(free.steps)
    closed = {name: steps[name] for name in steps if name in set(free.point.values())}
    changing = varying(system.steps, system.x)
    used = {symbol for symbol, _ in needed(system.steps, exprs)}
    for symbol, definition in system.steps:
        if symbol in changing:
            at[symbol] = value = substituted(definition, at)
            if not value.is_Atom and symbol in used:
                at[symbol] = DISEASE_FREE(system, symbol)
                short = shortest(value, closed) if size(value) < 30 else value
                steps[at[symbol]] = short if size(short) <= size(value) + 2 else value
    return at, tuple(steps.items())


def _named_outflows(system: System, V: sp.MatrixBase) -> tuple[sp.ImmutableSparseMatrix, Steps]:
    """V with each diagonal entry that is a sum called k1, k2, ..."""
    sums = list(dict.fromkeys(V[i, i] for i in range(V.rows) if V[i, i].is_Add))
    names = dict(zip(sums, OUTFLOW.several(system, [[i + 1] for i in range(len(sums))]), strict=True))
    entries = {(i, j): names.get(entry, entry) if i == j else entry for (i, j), entry in V.todok().items()}
    return sp.ImmutableSparseMatrix(*V.shape, entries), tuple((name, expr) for expr, name in names.items())
