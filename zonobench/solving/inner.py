"""A safe answer near the exact one, for when `cuts` cannot prove its own.

The parameters are split into groups small enough to enumerate, each with one envelope:

    X_g ⪰ Σ_{i in g} ±M_i for all signs,      N0 + Σ X_g ⪯ 0.

Groups of one are `cube`, and one group is `vertex`. Each group's signs are found by cuts.
"""

from dataclasses import dataclass, replace

import numpy as np

from zonobench.adapters.solution import Solution
from zonobench.arrays import Floats, Ints
from zonobench.lmi.affine import Unknowns
from zonobench.lmi.evidence import Envelopes
from zonobench.lmi.formulations import cube, formulate, lft
from zonobench.lmi.problem import Problem, UncertainLmi
from zonobench.lmi.sdp import Sdp, semidefinite
from zonobench.lmi.vertices import combine, sign_vectors
from zonobench.solving.cuts import Solve, varied

GROUP = 10
ROUNDS = 12
_LARGEST_ORDER = 12  # past it, one more round costs many seconds
_MOST_PARAMETERS = 200


@dataclass(frozen=True, eq=False)
class Inner:
    sdp: Sdp
    solution: Solution
    envelopes: Envelopes | None
    excess: float = 0.0  # by which the signs that were never added may violate the LMI


def solve_from_inside(problem: Problem, solve: Solve, tolerance: float, hints: Floats) -> Inner:
    """`hints` are vertices that matter to the exact answer."""
    lmi = problem.lmi
    thin = np.linalg.matrix_rank(lmi.generators).mean() < lmi.order / 6
    formulated = formulate(problem, lft if thin else cube)
    solution = solve(formulated.sdp)
    x = _point(solution)
    best = Inner(formulated.sdp, solution, None if x is None else formulated.envelopes(x))
    if lmi.order > _LARGEST_ORDER or lmi.parameters > _MOST_PARAMETERS:
        return best
    if x is not None and not formulated.sdp.c.any():
        return best
    grouped = _in_groups(problem, solve, tolerance, hints)
    return grouped if grouped and (x is None or _cost(grouped) < _cost(best)) else best


def _point(solution: Solution) -> Floats | None:
    x = solution.x
    usable = solution.claim in ("optimal", "unfinished") and x is not None and np.isfinite(x).all()
    return x if usable else None


def _cost(inner: Inner) -> float:
    assert inner.solution.x is not None
    return float(inner.sdp.c @ inner.solution.x) + inner.excess


def _groups(generators: Floats) -> tuple[Ints, ...]:
    """Parameters that act on the same states gain the most from sharing an envelope."""
    touched = abs(generators).sum(axis=2)
    touched /= np.linalg.norm(touched, axis=1, keepdims=True) + 1e-300
    count, left, groups = -(-len(generators) // GROUP), list(range(len(generators))), []
    for size in map(len, np.array_split(left, count)):
        group = [left.pop(0)]
        while len(group) < size:
            group.append(left.pop(int(np.argmax(touched[left] @ touched[group].sum(axis=0)))))
        groups.append(np.array(group))
    return tuple(groups)


def _in_groups(problem: Problem, solve: Solve, tolerance: float, hints: Floats) -> Inner | None:
    lmi, new = problem.lmi, Unknowns(problem.unknowns)
    groups = _groups(lmi.generators)
    X = [new.symmetric(lmi.order) for _ in groups]
    parts = [
        UncertainLmi(-above, lmi.generators[g], lmi.right)
        for above, g in zip(X, groups, strict=True)
    ]
    signs = [np.unique(hints[:, group], axis=0) for group in groups]
    whole = semidefinite(-sum(X, lmi.N0))
    found: list[Inner] = []
    for _ in range(ROUNDS):
        cuts = [part.at_vertices(own) for part, own in zip(parts, signs, strict=True)]
        sdp = problem.finite([whole, *cuts], new.count)
        solution = solve(sdp)
        if (x := _point(solution)) is None:
            break
        excess = 0.0
        for at, part in enumerate(parts):
            every = sign_vectors(part.parameters)
            tops = np.linalg.eigvalsh(combine(part.N0.at(x)[0], part.M.at(x), every))[:, -1]
            worst_first = every[np.argsort(-tops)[: np.count_nonzero(tops > tolerance / 10)]]
            signs[at] = np.vstack([signs[at], varied(worst_first, signs[at], 2 * lmi.order)])
            excess += max(float(tops.max()), 0.0)
        envelopes = Envelopes(np.vstack([above.at(x) for above in X]), groups)
        found.append(Inner(sdp, solution, envelopes, excess))
        if excess <= tolerance * len(groups):
            return replace(found[-1], excess=0.0)
    # Only a margin can pay for what is left.
    return min(found, key=_cost) if found and "t" in problem.named else None
