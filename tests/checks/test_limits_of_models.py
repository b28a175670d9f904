"""Each condition of a model's certificate, just inside its limit and just outside."""

import math

import cvxpy as cp
import numpy as np
import pytest
from one_state import stack
from support import turns

from zonobench import from_cvxpy
from zonobench.checks.model_certificate import certify_model
from zonobench.lmi.multipliers import Envelopes


class TestAModel:
    def certificate(self, constraints, values, doubt=0.0, sense=cp.Minimize, hint=None, **given):
        x, d = cp.Variable(len(values)), cp.Parameter(2)
        problem = cp.Problem(sense(3 * x[0] + 1), constraints(x, d))
        model = from_cvxpy(problem, d if problem.parameters() else None, **given)
        point = np.array(values, float)
        return certify_model(model, point, np.full(len(point), doubt), [hint] * len(model.matrices))

    @pytest.mark.parametrize(
        ("constraints", "inside", "outside"),
        [
            (lambda x, d: [x[0] + x[1] == 2], [1, 1 + 3.9e-11], [1, 1 + 4.1e-11]),
            (lambda x, d: [x[0] + x[1] == 2], [1, 1 - 3.9e-11], [1, 1 - 4.1e-11]),
            (lambda x, d: [x >= 2], [3, 2 + 1e-13], [3, 2 + 1e-15]),
            (lambda x, d: [cp.SOC(x[0], x[1:])], [5 + 1e-13, 3, -4], [5 + 1e-15, 3, -4]),
            (lambda x, d: [x[0] >= d[0] - 2 * d[1]], [3 + 1e-12], [3 + 1e-15]),
            (lambda x, d: [cp.bmat([[x[0], 2], [2, 1]]) >> 0], [4 + 1e-12], [4 + 1e-15]),
            (lambda x, d: [cp.bmat([[x[0], d[0]], [d[0], 1e-20]]) >> 0], [1.01e20], [0.99e20]),
            (lambda x, d: [x >= 2], [0.99e100], [1e100]),
        ],
    )
    def test_each_kind_of_constraint(self, constraints, inside, outside):
        assert turns(lambda values: self.certificate(constraints, values).holds, inside, outside)

    @pytest.mark.parametrize(
        ("constraints", "limit"),
        [
            (lambda x, d: [2 * x[0] >= 2], 1.101),
            (lambda x, d: [2 * x[0] >= 2 * d[0]], 1.101),
            (lambda x, d: [cp.SOC(2 * x[0], cp.hstack([x[0], 0]))], 0.303),
        ],
    )
    def test_a_value_in_doubt_needs_that_much_room(self, constraints, limit):
        def holds(value):
            return self.certificate(constraints, [value], doubt=0.1).holds

        assert turns(holds, limit + 1e-9, limit - 1e-9)

    @pytest.mark.parametrize(
        ("given", "limit"),
        [({"bounds": [[1, 2], [0, 5]]}, 7), ({"vertices": [[0, 0], [4, 0], [0, 3]]}, 4)],
    )
    def test_the_set_of_the_parameters(self, given, limit):
        def outcome(value):
            return self.certificate(lambda x, d: [x[0] >= d[0] + d[1]], [value], **given)

        assert outcome(limit + 1e-9).holds
        assert outcome(limit - 1e-9).message.endswith(" at a vertex")

    @pytest.mark.parametrize(("sense", "value"), [(cp.Minimize, 7.303), (cp.Maximize, 6.697)])
    def test_the_certified_value_errs_on_the_safe_side(self, sense, value):
        found = self.certificate(lambda x, d: [x >= 1], [2], doubt=0.1, sense=sense)
        assert (found.objective, found.enveloped) == (pytest.approx(value, abs=1e-12), True)

    @pytest.mark.parametrize(
        ("constraints", "values", "message"),
        [
            (lambda x, d: [x >= 2], [math.inf], "the answer is not finite"),
            (lambda x, d: [x >= 2], [1], "the values fail constraint"),
            (
                lambda x, d: [cp.bmat([[0, x[0]], [x[0], 0]]) >> 0],
                [1e9],
                "the values fail constraint",
            ),
        ],
    )
    def test_a_refusal_names_its_cause(self, constraints, values, message):
        found = self.certificate(constraints, values)
        assert (found.holds, found.message[: len(message)]) == (False, message)

    def test_an_lmi_whose_terms_are_all_zero_holds(self):
        def outcome(x):
            return self.certificate(lambda x, d: [x[0] * d[0] * np.eye(2) >> 0], [x])

        assert (outcome(0).holds, outcome(0).enveloped) == (True, True)
        assert not outcome(1e-9).holds

    def test_it_is_enveloped_only_if_every_uncertain_lmi_is(self):
        def is_enveloped(hint, second):
            def constraints(x, d):
                return [x[0] >= 1e3 * d[0], second(x, d)]

            return self.certificate(constraints, [1001], hint=hint).enveloped

        hint = Envelopes(stack(1e3))
        assert is_enveloped(hint, lambda x, d: x[0] >= d[1])
        assert not is_enveloped(None, lambda x, d: x[0] >= d[1])
        assert not is_enveloped(None, lambda x, d: x[0] * np.eye(2) >> 1)
        assert self.certificate(lambda x, d: [x[0] * np.eye(2) >> 1], [3]).enveloped
