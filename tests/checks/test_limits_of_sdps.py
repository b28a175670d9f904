"""Each condition on an SDP's points and rays, just inside its limit and just outside."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from rational import exactly
from scipy.sparse import csc_array
from sdps import inequalities, program
from support import turns

from zonobench import Plant
from zonobench.adapters.solution import Solution
from zonobench.checks import cones, rational, rays, rounding, sdp_bounds, stabilisability
from zonobench.checks.completion import completed
from zonobench.checks.optimality import has_feasible_neighbour, optimality, violates_its_own_data
from zonobench.lmi.sdp import Batch, Kind, Sdp, pack, unpack

OFF_DIAGONAL = [[0, 1], [1, 0]]
AT_LEAST_TWO = inequalities([3], [-2, 1])  # min 3x with x ≥ 2, whose dual is z = 3
EIGENVALUE = program([1], [OFF_DIAGONAL, np.eye(2)])  # min x with [x 1; 1 x] ⪰ 0


def vector(*entries):
    return np.array(entries, float)


def packed(matrix):
    return pack(np.array([matrix], float))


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


class TestRays:
    def test_a_ray_inside_the_cone_rules_out_every_size(self):
        found = rays.infeasibility(inequalities([1], [-2, 1], [1, -1]), vector(5, 5))
        assert found == rays.Reach(True, math.inf)

    def test_a_ray_must_be_deeper_than_the_rounding_of_the_data(self):
        def proves(gap, rounding):  # x ≥ 1 + gap and x ≤ 1
            sdp = inequalities([0], [-1 - gap, 1], [1, -1])
            return rays.infeasibility(sdp, vector(1, 1), rounding=rounding).proves

        assert turns(lambda gap: proves(gap, 0), 1e-13, 0)
        assert turns(lambda rounding: proves(0.01, rounding), 1e-3, 5e-3)

    def test_that_rounding_is_a_share_of_the_largest_entry(self):
        sdp = inequalities([0], [-1.01, 100], [1, -100])
        assert turns(
            lambda r: rays.infeasibility(sdp, vector(1, 1), 1, r).size == math.inf, 1e-6, 1e-4
        )

    @pytest.mark.parametrize("unit", [0.5, 1, 8])
    def test_a_ray_with_a_residual_must_reach_far_enough(self, unit, monkeypatch):
        monkeypatch.setattr(rays, "polished", lambda sdp, z: [[np.ones((2, 1, 1))]])
        monkeypatch.setattr(sdp_bounds, "MOST_UNKNOWNS", 0)

        def reach(residual):  # x ≥ 2 and (1 - residual)x ≤ 0; solutions are about 1 in size
            sdp = inequalities([0], [-2, 2], [0, -2 * (1 - residual)])
            return rays.infeasibility(sdp, vector(1, 1), unit)

        limit = 1e-13 / max(1, unit) + 4 * np.finfo(float).eps * 2
        assert turns(lambda residual: reach(residual).proves, 0.97 * limit, 1.03 * limit)
        assert reach(1e-6).size == pytest.approx(1e6 / unit)

    def test_even_rounding_must_leave_it_that_reach(self, monkeypatch):
        monkeypatch.setattr(rays, "polished", lambda sdp, z: [[np.ones((2, 1, 1))]])
        monkeypatch.setattr(sdp_bounds, "MOST_UNKNOWNS", 0)

        def proves(rounding):
            sdp = inequalities([0], [-2, 2], [0, -2])
            return rays.infeasibility(sdp, vector(1, 1), rounding=rounding).proves

        assert turns(proves, 4.9e-13, 5.1e-13)

    @pytest.mark.parametrize("z", [None, vector(0, 0), vector(0, 1), vector(math.nan, 1)])
    def test_what_is_no_ray_reaches_nowhere(self, z):
        assert rays.infeasibility(inequalities([1], [-2, 1], [1, -1]), z) == rays.Reach(False, 0)

    @pytest.mark.parametrize("noise", [1e-7, 1e-3])
    def test_a_singular_ray_is_polished_until_it_proves(self, noise):
        turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
        block = [np.diag([-1, 0, 0]), np.diag([0, 1, 0]), np.diag([0, 0, 1]), np.eye(3)[::-1]]
        block[3][1, 1] = 0
        sdp = program([0, 0, 0], [turn @ F @ turn.T for F in block])
        z = packed(turn @ (np.diag([1, 0, 0]) + noise * np.ones((3, 3))) @ turn.T)
        assert rays.infeasibility(sdp, z).proves

    def test_rays_are_only_for_lmis(self):
        def with_kind(kind, sdp):
            return replace(sdp, batches=(Batch(kind, 1, len(sdp.b)),))

        empty, endless = inequalities([1], [-2, 1], [1, -1]), inequalities([-1], [0, 1])
        kinds = (Kind.NONNEGATIVE, Kind.ZERO)
        assert turns(lambda k: rays.infeasibility(with_kind(k, empty), vector(1, 1)).proves, *kinds)
        assert turns(lambda k: rays.unboundedness(with_kind(k, endless), vector(1)), *kinds)

    def test_a_cost_is_no_evidence_of_infeasibility(self):
        feasible = inequalities([1], [-2, 1], [3, -1])
        assert not rays.infeasibility(feasible, vector(2, 1)).proves

    def test_the_cost_must_fall_by_more_than_rounding(self):
        def descent(fall):
            return rays.unboundedness(
                inequalities([-1 - fall, 1], [5, 1, 0], [5, 0, 1]), vector(7, 7)
            )

        assert (descent(2.1e-12), descent(1.9e-12)) == ("exact", None)

    def test_a_direction_stays_in_the_cone_exactly_or_up_to_rounding(self):
        def descent(inwards):
            sdp = program([-1], [np.eye(2), [[1, 1], [1, 1 + inwards]]])
            return rays.unboundedness(sdp, vector(3))

        assert list(map(descent, (1e-12, 0, -1e-12))) == ["exact", "up to rounding", None]
        for x in (None, vector(0), vector(math.inf)):
            assert rays.unboundedness(inequalities([-1], [0, 1]), x) is None


class TestRounding:
    def test_the_least_eigenvalue_is_just_below_the_true_one(self):
        found = rounding.least_eigenvalues(np.array([[[2.0, 1], [1, 2]], [[-3, 0], [0, 5]]]))
        assert ((np.array([1, -3]) - found > 4e-15) & (np.array([1, -3]) - found < 3e-14)).all()
        assert rounding.least_eigenvalues(np.full((2, 1, 1), math.inf)).tolist() == [-math.inf] * 2

    def test_a_norm_is_not_lost_to_underflow(self):
        assert 1e-200 < rounding.norm(vector(1e-200)) < 1e-140
        assert 1e-200 < rounding.norms(np.full((1, 1, 1), 1e-200))[0] < 1e-140

    @pytest.mark.parametrize("scale", [1, 2.0**-200])
    def test_positive_definite_down_to_the_last_digits(self, scale):
        def is_positive(last):
            return rounding.is_positive(np.array([[1, scale], [scale, scale**2 * (1 + last)]]))

        assert turns(is_positive, 2.0**-50 if rounding.WIDE_EPS < 1e-18 else 1e-13, 0)
        assert turns(rounding.is_positive, np.eye(2), np.array([[1, 1e-20], [0, 1]]))
        assert turns(rounding.is_positive, np.diag([1, 1e-300]), np.diag([1.0, 0]))

    def test_a_wide_product_survives_cancellation(self):
        left, right = np.array([[1 / 3, -1 / 3, 1e-30]]), vector(0.1, 0.1 + 2e-17, 1)[:, None]
        exact = (exactly(left) @ exactly(right)).item()
        found = Fraction(*rounding.wide_product(left, right).item().as_integer_ratio())
        assert abs(found / exact - 1) < rounding.WIDE_EPS

    def test_whitening_gives_signs_whatever_the_scales(self):
        X = np.array([[-4e20, 1], [1, 9e-20]])
        W = rounding.nearly_whitening(X)
        assert pytest.approx(np.diag([-1, 1]), abs=1e-12) == W @ X @ W.T


class TestStabilisability:
    @pytest.mark.parametrize("most_states", [40, 1], ids=["exactly", "up to rounding"])
    @pytest.mark.parametrize(
        ("Ts", "decay", "limit"), [(0, 0, 0.0), (0, 3, -1.5), (1, 0, 1.0), (0.5, 4, math.exp(-1))]
    )
    def test_a_mode_that_no_input_moves_must_decay(
        self, Ts, decay, limit, most_states, monkeypatch
    ):
        monkeypatch.setattr(rational, "_MOST_STATES", most_states)
        for mode, is_fine in ((limit - 1e-12, True), (limit + 1e-12, False)):
            plant = Plant(np.diag([mode, 50, 60]), B=[0, 1, 1], Ts=Ts)
            unreachable = stabilisability.Mode(pytest.approx(mode), proved=most_states > 1)
            assert stabilisability.unreachable_mode(plant, decay) == (
                None if is_fine else unreachable
            )
            assert stabilisability.may_be_stabilisable(plant, decay) == is_fine

    def test_the_weakest_input_still_moves_a_mode(self):
        def is_unreachable(apart):
            return stabilisability.unreachable_mode(Plant(np.diag([1, 1 + apart]), B=[1, 1]), 0)

        assert turns(is_unreachable, 0, 1e-15)
        assert stabilisability.may_be_stabilisable(Plant(np.diag([1, 1 + 1e-15]), B=[1, 1]), 0)

    def test_the_factors_are_monic_and_hold_just_the_modes_that_are_not_reached(self):
        A = exactly(np.array([[7.0, 1, 1], [0, 0, -6], [0, 3, 5]]))
        found = rational.unreached_polynomials(A, exactly(np.array([[2.0], [0], [0]])))
        assert list(found) == [[18, -5, 1]]

    @pytest.mark.parametrize("degree", [1, 2, 3, 4])
    def test_a_root_on_the_boundary_is_not_stable(self, degree):
        def monic(root, others):
            return list(
                np.poly(np.array([root, *[others] * (degree - 1)], object))[::-1] * Fraction(1)
            )

        tiny, radius = Fraction(1, 10**30), Fraction(3, 4)
        assert turns(
            lambda root: rational.is_hurwitz(monic(root, Fraction(-2))), -tiny, Fraction(0)
        )
        for sign in (1, -1):
            polynomials = (monic(sign * root, Fraction(1, 3)) for root in (radius - tiny, radius))
            assert turns(lambda p: rational.is_schur(p, radius), *polynomials)

    def test_a_pair_of_roots_on_the_axis_is_not_stable(self):
        def is_stable(c):  # s³ + 2s² + 3s + c
            return rational.is_hurwitz(list(map(Fraction, (c, 3, 2, 1))))

        assert turns(is_stable, 5.999999, 6)

    def test_exact_arithmetic_gives_up_past_its_limits(self):
        def ends(states, bits):
            A = np.diag([Fraction(2**bits - 1)] * states)
            B = np.array([[Fraction(1, 2**bits - 1)]] * states)
            try:
                return list(rational.unreached_polynomials(A, B)) is not None
            except rational.TooLong:
                return False

        assert turns(lambda states: ends(states, 1), 40, 41)
        assert turns(lambda bits: ends(1, bits), 5000, 5001)
