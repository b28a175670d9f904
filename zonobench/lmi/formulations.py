"""Formulations: how "N0 + Σ d_i M_i ⪯ 0 for all d" becomes finitely many LMIs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from zonobench.arrays import Floats
from zonobench.lmi.affine import Affine, Unknowns, arrow
from zonobench.lmi.problem import Problem, UncertainLmi
from zonobench.lmi.sdp import Constraint, Sdp, semidefinite, triangle
from zonobench.lmi.vertices import sign_vectors

# From a solution x, matrices X_i (m, n, n) that should satisfy X_i ⪰ ±M_i.
Envelopes = Callable[[Floats], Floats]
Expansion = tuple[list[Constraint], Envelopes | None]


def scalar(lmi: UncertainLmi, new: Unknowns) -> Expansion:
    """The block LMI with T_i = μ_i I."""
    return _block(lmi, new.scalar(lmi.parameters).times_identity(lmi.order))


def matrix(lmi: UncertainLmi, new: Unknowns) -> Expansion:
    """The block LMI with symmetric T_i."""
    return _block(lmi, new.symmetric(lmi.order, lmi.parameters))


def _block(lmi: UncertainLmi, T: Affine) -> Expansion:
    """[N0 + Σ T_i, ½M_1 … ½M_m; ·, -diag(T_i)] ⪯ 0."""

    def envelopes(x: Floats) -> Floats:
        """X_i = T_i + ¼ M_i T_i⁻¹ M_i, with T_i moved just inside the cone."""
        multipliers, M = T.at(x), lmi.M.at(x)
        spectra = np.linalg.eigvalsh(multipliers)
        shift = 2 * np.maximum(-spectra[:, 0], 0) + 1e-7 * np.abs(spectra).max() + 1e-300
        multipliers += shift[:, None, None] * np.eye(lmi.order)
        return np.asarray(multipliers + M @ np.linalg.solve(multipliers, M) / 4)

    return [semidefinite(-arrow(lmi.N0 + T.total(), (0.5 * lmi.M, -T)))], envelopes


def vertex(lmi: UncertainLmi, new: Unknowns) -> Expansion:
    """N0 + Σ d_i M_i ⪯ 0 at each of the 2^m sign vectors d."""
    return [lmi.at_vertices(sign_vectors(lmi.parameters))], None


def cube(lmi: UncertainLmi, new: Unknowns) -> Expansion:
    """X_i ⪰ M_i, X_i ⪰ -M_i and N0 + Σ X_i ⪯ 0: Ben-Tal and Nemirovski's matrix cube."""
    X = new.symmetric(lmi.order, lmi.parameters)
    return [semidefinite(part) for part in (X - lmi.M, X + lmi.M, -lmi.N0 - X.total())], X.at


@dataclass(frozen=True)
class Formulation:
    expand: Callable[[UncertainLmi, Unknowns], Expansion] | None  # None: found round by round
    rows: Callable[[int, int], int]  # of the SDP, at least, from n and m
    terms_per_row: int = 0  # at least
    exact: bool = False
    unit_free: bool = True  # whether a change of state units leaves the answer as it is

    def least_bytes(self, n: int, m: int) -> int:
        """Less than any solver needs: ten working vectors, and each term in triplicate."""
        return self.rows(n, m) * (10 * 8 + self.terms_per_row * 3 * 12)


FORMULATIONS = {
    "scalar": Formulation(scalar, lambda n, m: triangle(n * (m + 1)), unit_free=False),
    "matrix": Formulation(matrix, lambda n, m: triangle(n * (m + 1))),
    "vertex": Formulation(vertex, lambda n, m: 2**m * triangle(n), terms_per_row=5, exact=True),
    "cube": Formulation(cube, lambda n, m: (2 * m + 1) * triangle(n), terms_per_row=1),
    "cuts": Formulation(None, lambda n, m: 2 * triangle(n), exact=True),
}


def formulate(problem: Problem, formulation: Formulation) -> tuple[Sdp, Envelopes | None]:
    assert formulation.expand is not None
    new = Unknowns(problem.unknowns)
    constraints, envelopes = formulation.expand(problem.lmi, new)
    return problem.finite(constraints, new.count), envelopes
