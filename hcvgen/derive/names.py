"""Names for derived quantities that clash with none of the model's, and how to typeset them."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from hcvgen.spec.system import System


@dataclass(frozen=True)
class Family:
    """Patterns for a kind of name, tried in turn, and its LaTeX. `{}` stands for the names that it is made from."""

    patterns: tuple[str, ...]
    latex: str

    def __call__(self, system: System, *parts: object) -> sp.Symbol:
        return self.several(system, [parts])[0]

    def several(self, system: System, members: Sequence[Sequence[object]]) -> list[sp.Symbol]:
        """Names that all follow one pattern."""
        for pattern in self.patterns:
            names = [pattern.format("_".join(map(str, parts))) for parts in members]
            if system.quantities.keys().isdisjoint(names):
                break
        return [system.fresh(name) for name in names]


DISEASE_FREE = Family(("{}_0", "{}_dfe"), "{}^{{0}}")
ENDEMIC = Family(("{}_star", "{}_endemic"), "{}^{{*}}")
INITIAL = Family(("{}_init", "{}_initial"), "{}(0)")
OUTFLOW = Family(("k{}", "K{}", "kappa{}", "out{}"), "")
ROUTE = Family(("R0_{}",), r"\mathcal{{R}}_{{{}}}")
STAY = Family(("T_{}", "stay_{}"), "T_{{{}}}")
GENERATION = Family(("K_{}", "ngm_{}"), "K_{{{}}}")
R0 = Family(("R0", "R_zero"), r"\mathcal{{R}}_0")
CONTROLLED = Family(("Rc", "R_controlled"), r"\mathcal{{R}}_c")
TOTAL = Family(("N{}", "N_total{}"), "")
FORCE = Family(("lambda{}", "force{}"), "")
EIGENVALUE = Family(("z", "zeta", "eigenvalue"), "")
CHARACTERISTIC = Family(("a{}", "b{}", "coefficient{}"), "")
COEFFICIENT = Family(("c{}", "q{}", "term{}"), "")
HAMILTONIAN = Family(("H", "Ham"), r"\mathcal{{H}}")
# The steps of the adjoint equations and of their end conditions.
CHAIN = (
    Family(("dH_d{}",), r"\partial_{{{}}}\mathcal{{H}}"),
    Family(("dPhi_d{}",), r"\partial_{{{}}}\Phi"),
)
