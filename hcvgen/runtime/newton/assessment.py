"""Reading the table of errors: how good a solution is, and where its mesh must be finer."""

import math
from dataclasses import dataclass

import numpy as np

from hcvgen.runtime.breakpoints import Array
from hcvgen.runtime.newton import errors
from hcvgen.runtime.newton.layout import Problem
from hcvgen.runtime.newton.outcome import Solution, multipliers


@dataclass(frozen=True)
class Assessment:
    """Relative errors. Those by step leave out what the barrier causes, since no mesh would mend it."""

    integration: Array  # by step
    representation: Array  # by step: the loss from controls that are linear within it
    between: Array  # by step: the violation between the points at which path constraints are imposed
    far: Array  # by step: the gain from moving a control to the level in `better`
    better: Array
    residual: float
    discretisation: float
    chatter: float  # what a concave cost exceeds its chord by
    violation: float  # where the constraints are imposed
    penalty: float  # absolute: that violation at the multipliers' prices
    drift: float

    @property
    def error(self) -> float:
        return self.residual + self.discretisation

    def within(self, aim: float) -> bool:
        return self.error <= 0.8 * aim and self.violation + self.between.max() <= 0.8 * aim

    def pieces(self, aim: float, solved: bool) -> Array:
        """For each step, the fewest pieces that should bring each kind of error within its share of the aim.

        Until the iteration has `solved` its mesh, a loss in the controls is its own and not the mesh's.
        """
        aim = max(aim, 1e-3 * min(self.error, 10.0))
        wanted = np.cbrt(self.between / (0.2 * aim))
        for local, order, share in ((self.integration, 4, 0.1), (solved * self.representation, 2, 0.15)):
            if local.sum() > 2 * share * aim:
                roots = local ** (1 / (order + 1))
                wanted = np.maximum(wanted, roots * (roots.sum() / (share * aim)) ** (1 / order))
        return wanted


def assess(problem: Problem, solution: Solution, scanned: np.ndarray, scale: float, barrier: float) -> Assessment:
    """`scale` is the size of the objective, and `barrier` the absolute size of the barrier."""
    course, path, duals = solution.course, solution.path, solution.duals
    table, better = errors.estimate((problem, path, duals, solution.local), course.times, scanned)
    table[~(table < np.inf)] = scale
    violation, penalty, between = 0.0, 0.0, np.zeros(len(table))
    if len(problem.equality):
        totals, paths = len(problem.limits), len(problem.mixed)
        own = slice(totals, totals + paths)
        along = np.maximum(path.excess, -path.excess * problem.equality[own]).max(axis=1) * ~course.slivers[:, None]
        excess = np.concatenate([path.ends[1 : 1 + totals], along.max(axis=0), path.ends[1 + totals :]])
        excess = np.abs(excess) * (problem.equality | (excess > 0))
        violation = float((excess / problem.least_sizes).max())
        between = np.maximum(table[:, errors.VIOLATION] - (along / problem.least_sizes[own]).max(axis=1, initial=0), 0)
        # A violation at the points themselves is the barrier's doing, and no finer mesh would mend it.
        violated = 0.5 * (np.abs(duals.path).sum(axis=1) * np.maximum(along, 0)).sum(axis=1)
        table[:, errors.SLACKNESS] = np.maximum(table[:, errors.SLACKNESS] - violated, 0)
        # While limits are far from met, the penalty is what is being minimised.
        penalty = float(np.abs(multipliers(problem, duals)) @ excess)
        scale = max(scale, penalty)
    integration, slackness, gap, far, chord = table.T[: errors.VIOLATION] / scale
    shares = course.lengths / course.times[-1]
    blur = barrier / scale * shares
    level, size = table[:, errors.HAMILTONIAN], max(table[:, errors.TERMS].max(), scale / course.times[-1])
    return Assessment(
        integration=integration,
        representation=np.maximum(gap + slackness - (len(problem.spans) + 2 * len(problem.mixed)) * blur, 0),
        between=between,
        far=far,
        better=better,
        residual=float(gap.sum() + far.sum()),
        discretisation=float(integration.sum() + slackness.sum()),
        chatter=float(chord.sum()),
        violation=violation,
        penalty=penalty,
        drift=math.sqrt(shares @ (level - shares @ level) ** 2) / float(size),
    )
