"""Each condition on an SDP's points and bounds, just inside its limit and just outside."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csc_array
from sdps import inequalities, packed, program, vector
from support import turns

from zonobench.adapters.solution import Solution
from zonobench.checks import cones, sdp_bounds
from zonobench.checks.completion import completed
from zonobench.checks.optimality import has_feasible_neighbour, optimality, violates_its_own_data
from zonobench.lmi.sdp import Batch, Kind, Sdp, unpack

OFF_DIAGONAL = [[0, 1], [1, 0]]
AT_LEAST_TWO = inequalities([3], [-2, 1])  # min 3x with x ≥ 2, whose dual is z = 3
EIGENVALUE = program([1], [OFF_DIAGONAL, np.eye(2)])  # min x with [x 1; 1 x] ⪰ 0


class TestOptimality:
    @pytest.mark.parametrize(
        ("name", "x", "z"),
        [
            ("primal_cone", lambda e: [2 - 3 * e, 0], lambda e: [0, 3]),
            ("gap", lambda e: [2, e / 3], lambda e: [0, 3]),
            ("dual_residual", lambda e: [2, 0], lambda e: [0, 3 + 4 * e]),
        ],
    )
    def test_an_error_is_met_up_to_the_tolerance(self, name, x, z):
        sdp = inequalities([0, 3], [-2, 1, 0], [0, 0, 1])

        def found(error):
            return optimality(sdp, Solution("optimal", vector(*x(error)), vector(*z(error))), 1e-6)

        assert found(1e-6).errors[name] == pytest.approx(1e-6, rel=1e-5)
        assert turns(lambda error: found(error).is_met, 0.999e-6, 1.001e-6)

    @pytest.mark.parametrize(
        ("solution", "flaw"),
        [
            (Solution("unfinished", vector(2), vector(3)), None),
            (Solution("optimal", None, vector(3)), "no point"),
            (Solution("infeasible", vector(2), vector(3)), "no point"),
            (Solution("unbounded", vector(2), vector(3)), "no point"),
            (Solution("optimal", vector(2)), "no dual"),
            (Solution("optimal", vector(1e155), vector(3)), "not finite"),
            (Solution("optimal", vector(2), vector(math.nan)), "not finite"),
        ],
    )
    def test_a_flaw_leaves_no_errors(self, solution, flaw):
        found = optimality(AT_LEAST_TWO, solution, 0.0)
        assert (found.flaw, found.is_met, found.dual is None) == (flaw, not flaw, bool(flaw))
        assert found.largest_error == (math.inf if flaw else 0)

    def test_without_a_cost_no_dual_is_needed(self):
        assert optimality(inequalities([0], [-2, 1]), Solution("optimal", vector(5)), 0.0).is_met

    def test_a_small_lmi_may_be_violated_by_one_per_cent_of_its_own_terms(self):
        sdp = inequalities([1], [1e9, 1], [-2e-9, 1e-9])
        assert turns(lambda x: not violates_its_own_data(sdp, vector(x)), 1.9605, 1.9603)

    def test_beside_an_empty_diagonal_entry_the_constants_set_the_scale(self):
        sdp = program([1, 0], [[[0, 2], [2, 0]], OFF_DIAGONAL, np.diag([0, 1])])
        assert turns(lambda x: not violates_its_own_data(sdp, vector(x, 1e9)), -1.981, -1.979)

    def test_each_lmi_of_a_batch_is_held_to_its_own_terms(self):
        large, small = [1e9 * np.eye(2), np.eye(2)], [[[0, 2], [2, 0]], np.diag([0, 1])]
        homogeneous = [np.zeros((2, 2)), -np.eye(2)]

        def is_violated(*blocks):
            sdp = program([1], *blocks)
            together = replace(sdp, batches=(Batch(Kind.SEMIDEFINITE, 2, len(blocks)),))
            return violates_its_own_data(together, vector(1e9))

        assert turns(lambda last: is_violated(large, last), small, homogeneous)
        assert not is_violated(large, [OFF_DIAGONAL, np.eye(2)], [np.ones((2, 2)), np.eye(2)])

    def test_without_a_cost_a_feasible_point_must_be_near(self):
        def is_near(gap):  # x ≥ 1 + gap and x ≤ 1
            sdp = inequalities([0], [-1 - gap, 1], [1, -1])
            return not violates_its_own_data(sdp, vector(1 + 1e-7))

        assert turns(is_near, 1.9e-11, 2.1e-11)

    def test_that_point_is_held_to_each_lmis_own_terms_too(self):
        def is_near(gap):
            sdp = inequalities([0], [-1 - gap, 1], [1, -1], [1e6, 0])
            return has_feasible_neighbour(sdp, vector(1))

        assert turns(is_near, 3.9e-9, 4.1e-9)

    def test_a_point_may_be_stretched_to_twice_its_size(self, monkeypatch):
        monkeypatch.setattr("zonobench.checks.optimality.nearby_points", lambda sdp, x: [])
        assert turns(lambda x: has_feasible_neighbour(AT_LEAST_TWO, vector(x)), 1.001, 0.999)


class TestCones:
    @pytest.mark.parametrize(
        ("batch", "entries", "violation"),
        [
            (Batch(Kind.ZERO, 1, 2), [-5, 5], 0),
            (Batch(Kind.NONNEGATIVE, 1, 2), [0, 7], 0),
            (Batch(Kind.NONNEGATIVE, 1, 2), [-0.25, 7], 0.25),
            (Batch(Kind.SECOND_ORDER, 3, 2), [9, 0, 0, 5, 3, -4], 0),
            (Batch(Kind.SECOND_ORDER, 3, 2), [9, 6, 0, 4.75, 3, -4], 0.25),
            (Batch(Kind.SEMIDEFINITE, 2, 1), packed([[1.25, 1], [1, 1.25]]), 0),
            (Batch(Kind.SEMIDEFINITE, 2, 1), packed([[0.75, 1], [1, 0.75]]), 0.25),
        ],
    )
    def test_the_violation_of_each_kind(self, batch, entries, violation):
        sdp = Sdp(vector(1), csc_array((len(entries), 1)), vector(*entries), (batch,))
        assert cones.cone_violation(sdp, sdp.b) == pytest.approx(violation, abs=1e-15)
        assert cones.only_lmis(sdp) == (batch.kind in (Kind.NONNEGATIVE, Kind.SEMIDEFINITE))

    def test_a_point_is_feasible_only_beyond_its_rounding(self):
        for sdp, limit in ((AT_LEAST_TWO, 2), (EIGENVALUE, 1)):
            assert cones.is_feasible(sdp, vector(limit * (1 + 2e-14)))
            assert not cones.is_feasible(sdp, vector(limit * (1 + 1e-15)))

    def test_and_beyond_the_error_of_the_data(self):  # x - 2 > 0.1(1 + x)
        assert turns(lambda x: cones.is_feasible(AT_LEAST_TWO, vector(x), 0.1), 2.3334, 2.3333)

    @pytest.mark.parametrize("scale", [1, 1e-40])
    def test_a_row_of_zeros_constrains_nothing_and_a_small_row_does(self, scale):
        sdp = program([1], [np.diag([1, -scale, 0]), np.diag([0, scale, 0])])
        assert turns(lambda x: cones.is_feasible(sdp, vector(x)), 1 + 1e-12, 1 - 1e-12)

    def test_but_for_rounding_a_point_may_be_a_few_digits_outside(self):
        def is_feasible(sdp):
            return lambda x: cones.is_feasible_but_for_rounding(sdp, vector(x))

        assert turns(is_feasible(AT_LEAST_TWO), 2 - 1e-14, 2 - 2e-14)
        assert turns(is_feasible(EIGENVALUE), 1 - 4e-15, 1 - 2e-14)
        assert turns(is_feasible(AT_LEAST_TWO), 1e300, math.inf)
        assert turns(is_feasible(program([1], [np.diag([1, 0]), OFF_DIAGONAL])), 0, 1e-200)

    @pytest.mark.parametrize("is_free", [True, False])
    def test_only_a_dual_entry_that_no_data_touch_is_filled_in(self, is_free):
        chain = np.eye(3, k=1) + np.eye(3, k=-1)
        corner = np.eye(3, k=2) + np.eye(3, k=-2)
        for block in ([corner * (not is_free), chain], [np.eye(3), chain + corner * (not is_free)]):
            z = completed(program([1], block), packed(4 * np.eye(3) + 4 * chain), 1e-6)
            assert unpack(z, 3)[0] == pytest.approx(4 - 4 * corner * (not is_free), abs=1e-8)


class TestBounds:
    def test_a_point_gives_its_cost_rounded_up(self):
        assert 0 < sdp_bounds.upper_bound(AT_LEAST_TWO, vector(3)) - 9 < 1e-14
        assert 0 < sdp_bounds.upper_bound(AT_LEAST_TWO, vector(3), 0.1) - 9.3 < 1e-14
        assert sdp_bounds.upper_bound(inequalities([0], [-2, 1]), vector(3), 0.1) == 0
        assert sdp_bounds.upper_bound(AT_LEAST_TWO, vector(2.3), 0.1) is None
        assert sdp_bounds.upper_bound(AT_LEAST_TWO, vector(math.inf)) is None

    @pytest.mark.parametrize("z", [3, 0.001, 50])
    def test_a_dual_is_moved_onto_its_equations_and_its_value_rounded_down(self, z):
        assert 0 < 6 - sdp_bounds.lower_bound(AT_LEAST_TWO, vector(z)) < 1e-12

    def test_the_dual_must_stay_inside_its_cone(self):
        def bound(beside):
            return sdp_bounds.lower_bound(EIGENVALUE, packed([[0.5, -beside], [-beside, 0.5]]))

        assert 0 < 1 - bound(0.5 - 1e-13) < 1e-12
        assert bound(0.5 - 1e-15) is None
        assert sdp_bounds.lower_bound(inequalities([-3], [-2, 1]), vector(3)) is None
        for z in (0, -1, math.nan):
            assert sdp_bounds.lower_bound(AT_LEAST_TWO, vector(z)) is None

    def test_a_dual_with_entries_of_very_different_sizes_is_equilibrated(self):
        sdp = inequalities([1, 1e-20], [-2, 1, 0], [-1, 0, 1])
        assert 0 < 2 - sdp_bounds.lower_bound(sdp, vector(1, 1e-20)) < 1e-12

    @pytest.mark.parametrize("error", [1e-6, 1e-2, 0.2])
    def test_it_holds_for_all_data_within_their_error(self, error):
        worst = (3 - error) * (2 - error) / (1 + error)
        assert 0 < worst - sdp_bounds.lower_bound(AT_LEAST_TWO, vector(3), error) < 9 * error

    def test_too_large_an_error_leaves_no_bound(self):  # 1.01·4e/(1 - e) < 3
        assert turns(lambda e: sdp_bounds.lower_bound(AT_LEAST_TWO, vector(3), e), 0.426, 0.4262)

    def test_there_is_none_where_the_equations_may_have_no_solution(self):
        for sdp in (inequalities([3, 3], [-2, 1, 1]), inequalities([3, 1], [-2, 1, 0])):
            assert sdp_bounds.lower_bound(sdp, vector(3)) is None
        assert sdp_bounds.lower_bound(inequalities([3, 0], [-2, 1, 0]), vector(3))

    def test_nor_past_the_most_unknowns(self, monkeypatch):
        def bound(most):
            monkeypatch.setattr(sdp_bounds, "MOST_UNKNOWNS", most)
            return sdp_bounds.lower_bound(AT_LEAST_TWO, vector(3))

        assert turns(bound, 1, 0)
