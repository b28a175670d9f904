"""Each condition of a certificate, just inside its limit and just outside."""

import math
from dataclasses import replace

import numpy as np
import pytest
from one_state import gain, scalar, stack
from support import turns

from zonobench import Plant, make_plant
from zonobench.checks import certificate, evaluated
from zonobench.checks.certificate import ProposedGain, certify, margin_is_real
from zonobench.checks.evaluated import Certificate, Evaluated
from zonobench.checks.rounding import WIDE_EPS
from zonobench.inputs.plants.plant import Origin
from zonobench.lmi.multipliers import Envelopes
from zonobench.lmi.search import Finding

UNDER, OVER = 1 - 1e-7, 1 + 1e-7
AT_A_VERTEX = "the gain fails the inequality at a vertex"


def holds(plant, goal, point, decay=0.0):
    return certify(plant, goal, decay, point).holds


@pytest.mark.parametrize("width", [1e-4, 1e-11], ids=["ordinary digits", "more digits"])
@pytest.mark.parametrize(
    ("plant", "decay", "limit"),
    [
        (scalar, 0, 2.75),  # a + 0.25 - 3 < 0
        (scalar, 0.5, 2.5),
        (lambda a: scalar(a, B_generators=[[[0.5]]]), 0, 2.5),
        (lambda a: scalar(a, origin=Origin(np.array([[0.0, 0.0]]))), 0, 2.75),
        (lambda a: scalar(a, Ts=0.5), 0, 3.75),  # |a ± 0.25 - 3| < 1
        (lambda a: scalar(a, Ts=0.5), 4.0, 2.75 + math.exp(-1)),
        (lambda a: make_plant(A_vertices=[[[a]], [[a - 1]], [[a - 3]]], B=[[2.0]], Ts=0), 0, 3.0),
    ],
)
def test_the_lyapunov_inequality(plant, decay, limit, width):
    assert holds(plant(limit - width), "stabilize", gain(), decay)
    refused = certify(plant(limit + width), "stabilize", decay, gain())
    assert refused == Certificate(False, message=AT_A_VERTEX)


@pytest.mark.parametrize(("rounding", "worth"), [((0.1, 0), 0.101), ((0, 0.1), 0.1515)])
def test_room_is_left_for_what_reading_has_rounded(rounding, worth):
    def plant(a):
        return scalar(a, origin=Origin(np.array([rounding], float)))

    assert turns(lambda a: holds(plant(a), "stabilize", gain()), 2.7499 - worth, 2.7501 - worth)


@pytest.mark.parametrize(
    ("inside", "outside", "message"),
    [
        (gain(t=1e-300), gain(t=0), "the margin is not positive"),
        (gain(Q=1e-100), gain(Q=0), "Q is not positive definite"),
        (gain(K=-0.99e100), gain(K=-1e100), "the answer is not finite"),
        (gain(t=0.99e100), gain(t=math.nan), "the answer is not finite"),
    ],
)
def test_what_a_point_must_be_before_its_inequality_is_tried(inside, outside, message):
    assert certify(scalar(0), "margin", 0, inside) == Certificate(True)
    assert certify(scalar(0), "margin", 0, outside) == Certificate(False, message=message)


def saturated(a, **more):
    return scalar(a, u_max=4, x0=[6], **more)


def test_the_ellipsoid_stays_within_the_input_limit():
    def outcome(H):  # H²/Q < 4²
        return certify(saturated(-99), "region", 0, gain(H=H, S=1))

    for sign in (1, -1):
        assert outcome(sign * 48**0.5 * UNDER).holds
        refusal = outcome(sign * 48**0.5 * OVER)
        assert refusal.message == "the ellipsoid reaches past the sector condition"


def test_each_input_has_its_own_limit():
    plant = Plant([[-99.0]], [[[0.0]]], [[1.0, 1.0]], u_max=[1, 3], x0=[1])

    def within(H):
        extras = {"H": np.array(H)[:, None], "S": np.eye(2)}
        return holds(plant, "region", ProposedGain(np.eye(1), np.zeros((2, 1)), extras))

    assert turns(within, [UNDER, 3 * UNDER], [OVER, 0])
    assert turns(within, [UNDER, 3 * UNDER], [0, 3 * OVER])


def test_the_sector_multiplier_is_positive():
    assert holds(saturated(-99), "region", gain(H=4.5, S=1e-6))
    refusal = certify(saturated(-99), "region", 0, gain(H=4.5, S=0))
    assert refusal.message == "the sector multiplier is not positive"


@pytest.mark.parametrize("B_generators", [None, [[[0.5]]]])
@pytest.mark.parametrize("width", [1e-4, 1e-11])
def test_the_sector_inequality_and_the_size_of_the_region(B_generators, width):
    def limit(B):  # 6(a + 0.25 - 1.5B) + (-2B + (-4.5 + 1)/2)²/2 < 0
        return 1.5 * B - 0.25 - (2 * B + 1.75) ** 2 / 12

    def outcome(a):
        return certify(saturated(a, B_generators=B_generators), "region", 0, gain(H=1, S=2))

    most = min(limit(1.5), limit(2.5)) if B_generators else limit(2)
    assert not outcome(most + width).holds
    assert 1 - 1e-9 < outcome(most - width).objective / (3**0.5 / 6) < 1


@pytest.mark.parametrize("width", [1e-4, 1e-11])
@pytest.mark.parametrize(("Ts", "a", "limit"), [(0, 1, 22.25 / 10.5), (1, 3, None)])
def test_the_level_of_hinf(Ts, a, limit, width):
    # 6(a + 0.25 - 3) + (E² + 9(C + DK)²)/γ < 0. In discrete time the two terms stand apart.
    plant = scalar(a, E=[[2**0.5]], C=[[3.0]], D=[[1.0]], Ts=Ts)
    limit = limit or max(np.roots([9 - 0.75**2, -3 * 22.25, 2 * 20.25]))
    inside, outside = (certify(plant, "hinf", 0, gain(gamma=limit + d)) for d in (width, -width))
    assert (inside.objective, outside.objective, outside.holds) == (limit + width, None, False)


def test_the_level_of_hinf_is_positive():
    quiet = scalar(0, E=[[1e-9]], C=[[1e-9]], D=[[0.0]])
    assert holds(quiet, "hinf", gain(gamma=1e-9))
    assert certify(quiet, "hinf", 0, gain(gamma=0)).message == "γ is not positive"


def test_room_is_left_for_a_disturbance_that_reading_has_rounded():
    origin = Origin(np.zeros((1, 2)), E_rounding=np.array([[0.5]]))
    plant = scalar(1, E=[[2.0]], C=[[3.0]], D=[[1.0]], origin=origin)
    # The exact limit is for E = 2.5. Ours bounds E by the whole factor, whose square is 24.25.
    limit = (24.25 + 1.01 * 0.5 * (2 * 24.25**0.5 + 0.5)) / 10.5
    assert limit > (2.5**2 + 20.25) / 10.5
    assert turns(lambda g: holds(plant, "hinf", gain(gamma=g)), limit + 1e-4, limit - 1e-4)


@pytest.mark.parametrize("form", ["polytope", "zonotope"])
def test_up_to_64_vertices_may_each_have_axes_of_their_own(form, monkeypatch):
    monkeypatch.setattr(certificate, "_all_over", lambda *given: Certificate(False))
    monkeypatch.setattr(certificate, "_CLEAR", math.inf)

    def is_certified(top, m):
        plant = Plant([[top - m]], [[[1.0]]] * m, [[2.0]])
        if form == "polytope":
            corners = np.linspace(top - 2 * m, top, 64 if m == 6 else 65)
            plant = replace(plant, A0=[[top - m + 0.5]], generators=[[[1.5]]] * m)
            plant = replace(plant, vertices=[[[a, 2.0]] for a in corners])
        return holds(plant, "stabilize", gain())

    assert turns(lambda top: is_certified(top, 6), 3 - 2.0**-40, 3 + 2.0**-40)
    assert turns(lambda m: is_certified(2, m), 6, 7)


def test_a_huge_gain_that_cancels_gets_more_digits():
    def is_certified(a):  # the loop's entry a + 2⁴⁰ - 2⁴⁰ has lost 40 of its bits
        plant = Plant([[a]], [[[0.0]]], [[1.0, 1.0]])
        return holds(plant, "stabilize", ProposedGain(np.eye(1), np.array([[1.0], [-1]]) * 2.0**40))

    assert turns(is_certified, -1e-4 if WIDE_EPS < 1e-18 else -1, 0)


@pytest.mark.parametrize("a", [0, 2.75 - 1e-9], ids=["ordinary digits", "more digits"])
def test_multipliers_reach_the_proof_in_its_own_axes(a, monkeypatch):
    monkeypatch.setattr(evaluated, "search", lambda *given: Finding(np.empty((0, 9))))
    monkeypatch.setattr(certificate, "_CLEAR", 1e9 if a == 0 else math.inf)
    plant = Plant([[a]], [[[0.25 / 9]]] * 9, [[2.0]])
    point = gain(Q=2.0**20, envelopes=Envelopes(stack(*[2.0**20 * 0.5 / 9] * 9)))
    assert certify(plant, "stabilize", 0, point) == Certificate(True, enveloped=True)
    assert not holds(plant, "stabilize", replace(point, envelopes=None))


@pytest.mark.parametrize("polytope", [False, True])
def test_a_margin_is_real_within_what_the_blocks_may_use_up(polytope):
    plant = (
        make_plant(A_vertices=[[[2.5]], [[2.0]], [[1.0]]], B=[[2.0]]) if polytope else scalar(2.25)
    )
    if polytope:
        plant = replace(plant, vertices=np.array([[[2.5, 2]], [[2.0, 2]], [[1.0, 2]]]))

    def is_real(t):  # it has 1 - 0.25, and each of three blocks may add 11 times the tolerance
        return margin_is_real(plant, 0.25, gain(Q=1, Y=-1.5, t=t), 1e-3)

    assert turns(is_real, 0.78299, 0.78301)


class TestOverTheWholeSet:
    @pytest.mark.parametrize("m", [2, 9])
    @pytest.mark.parametrize("hint", [None, "right", "wrong", "not finite"])
    def test_no_hint_changes_the_limit(self, m, hint):
        X = {"right": 1.0, "wrong": -5.0, "not finite": math.nan}.get(hint)
        envelopes = hint and Envelopes(stack(*[X] * m))

        def outcome(N0):
            return Evaluated(np.array([[N0]]), stack(*[-1] * m), 0.5).certificate(envelopes, "no")

        is_enveloped = hint in ("right", "wrong")  # a wrong one is shifted to fit
        assert outcome(-m - 0.5001) == Certificate(True, enveloped=is_enveloped)
        assert outcome(-m - 0.4999) == Certificate(False, message="no")

    @pytest.mark.parametrize(("m", "is_proved"), [(8, False), (9, True)])
    def test_multipliers_alone_suffice_only_past_eight_parameters(self, m, is_proved, monkeypatch):
        monkeypatch.setattr(evaluated, "search", lambda *given: Finding(np.empty((0, m))))
        lmi = Evaluated(np.array([[-10.0]]), stack(*[1] * m), 0.0)
        gave_up = Certificate(
            False, message="the worst-vertex search gave up, so nothing is proved"
        )
        expected = Certificate(True, enveloped=True) if is_proved else gave_up
        assert lmi.certificate(Envelopes(stack(*[1] * m)), "no") == expected

    def test_a_polytope_is_held_to_its_own_vertices(self):
        def outcome(top):
            return Evaluated(np.eye(1), stack(9), 0.5, lambda: stack(-9, top)).certificate(
                None, "no"
            )

        assert outcome(-0.5001) == Certificate(True)
        assert outcome(-0.4999) == Certificate(False, message="no")

    @pytest.mark.parametrize("groups", [None, (np.array([1, 0]),)])
    def test_envelopes_give_a_limit_from_above(self, groups):
        M = np.array([np.diag([1.0, 0]), np.diag([-2.0, 0])])
        X = abs(M) if groups is None else abs(M).sum(axis=0)[None]
        lmi = Evaluated(np.diag([-7.0, -9]), M, 0.5)
        for shift in (-1, 0):
            top = lmi.top_under(Envelopes(X + shift * np.eye(2), groups))
            assert 0 < top - (-4 + 0.5 * 2**0.5) < 1e-7
        assert lmi.certificate(Envelopes(X, groups), "no").enveloped == (groups is None)
