"""Each condition on a mode that no input moves, just inside its limit and just outside."""

import math
from fractions import Fraction

import numpy as np
import pytest
from rational import exactly
from support import turns

from zonobench import Plant
from zonobench.checks import rational, stabilisability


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
