"""Each condition on a ray, just inside its limit and just outside."""

import math
from dataclasses import replace

import numpy as np
import pytest
from sdps import inequalities, packed, program, vector
from support import turns

from zonobench.checks import rays, sdp_bounds
from zonobench.lmi.sdp import Batch, Kind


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
