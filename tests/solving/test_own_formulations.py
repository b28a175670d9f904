"""A user's own formulation works wherever a built-in one does, and nobody trusts it."""

import pickle
import re
from dataclasses import replace

import cvxpy as cp
import numpy as np
import own_functions as mine
import pytest
from records import record
from support import TESTS, command, installed, plant

import zonobench
from benchmarks.speed import designs
from zonobench import InputError, generate
from zonobench.harness.measuring.measurement import measure
from zonobench.harness.measuring.own_cases import read_case
from zonobench.harness.records.losses import Exact, with_loss
from zonobench.harness.records.record import is_unsound
from zonobench.inputs.files import as_plant
from zonobench.solving.case import Options

FILE = TESTS / "own_functions.py"


def solve(subject, formulation, prove=False, **options):
    case = read_case(subject, Options(formulation=formulation, **options))
    return measure(replace(case, tiebreak=True), prove)


@pytest.mark.parametrize(
    ("subject", "goal"),
    [
        *(("two-mass", goal) for goal in ("margin", "stabilize", "hinf", "region")),
        ("antenna", "hinf"),
        ("f4e", "margin"),
        ("a model", "margin"),
    ],
)
def test_the_cube_typed_in_cvxpy_has_the_built_in_answer_and_a_certificate(subject, goal):
    subject = designs.model(designs.poles, 2) if subject == "a model" else as_plant(subject)
    ours, own = (solve(subject, each, goal=goal) for each in ("cube", mine.envelopes))
    assert (own.formulation, own.status, own.certified) == ("envelopes", "solved", True)
    assert own.objective == pytest.approx(ours.objective, rel=1e-4)


@pytest.mark.parametrize("solver", ["clarabel", "csdp", "cvxopt"])
def test_it_may_hold_equalities_spare_unknowns_and_norms(solver):
    made, solver = plant("two-mass"), installed(solver)
    split = solve(made, mine.by_equalities, solver=solver)
    assert split.objective == pytest.approx(0.011002, abs=1e-5)
    assert split.shape["unknowns"] == solve(made, "cube", solver=solver).shape["unknowns"]
    d, t = cp.Parameter(), cp.Variable()
    model = zonobench.from_cvxpy(cp.Problem(cp.Minimize(t), [t * np.eye(2) >> d * np.eye(2)]), d)
    assert solve(model, mine.by_norms, solver=solver).objective == pytest.approx(2**0.5, 1e-5)


def test_an_equality_that_the_inputs_must_meet_alone_is_kept():
    def no_uncertainty(N0, M):
        return [N0 << 0, *(Mi == 0 for Mi in M)]

    d, x, t = cp.Parameter(), cp.Variable(), cp.Variable()
    lmi = cp.Problem(cp.Minimize(t + x), [t * np.eye(2) >> d * (x - 2) / 2 * np.eye(2), x >= 0])
    assert zonobench.reformulate(lmi, d).solve(cp.CLARABEL) == pytest.approx(1, abs=1e-5)
    robust = zonobench.reformulate(lmi, d, formulation=no_uncertainty)
    assert robust.solve(cp.CLARABEL) == pytest.approx(2, abs=1e-5)


def test_it_gets_a_loss_and_bounds_from_a_file_on_the_command_line():
    done = command("solve", "two-mass", "--formulation", "own_functions.py:envelopes", cwd=TESTS)
    assert (done.returncode, "envelopes" in done.stdout) == (0, True), done.stderr
    found = zonobench.solve("two-mass", formulation=f"{FILE}:envelopes")
    assert found.gives_up == pytest.approx(1 - 0.011002 / 0.011182, abs=1e-3)
    assert found.bounds == pytest.approx([0.011002] * 2, abs=1e-4)
    assert found.bounds[0] < found.objective + 1e-6 < found.bounds[1] + 2e-6
    assert found.message == ""


def test_radius_and_export_take_one(tmp_path):
    assert zonobench.radius("two-mass", formulation=mine.envelopes).radius == pytest.approx(
        3.07, rel=0.01
    )
    file = zonobench.export("two-mass", tmp_path / "p.dat-s", formulation=mine.all_corners)
    assert zonobench.solve(file).objective == pytest.approx(-0.011182, abs=1e-5)
    stopped = zonobench.radius("two-mass", formulation=mine.two_corners)
    assert (stopped.status, "two_corners is unsound" in stopped.message) == ("inaccurate", True)


def test_it_is_called_once_for_each_size_and_only_its_map_travels(tmp_path):
    def noting(N0, M):
        with (tmp_path / "calls").open("a") as calls:
            print(N0.shape[0], len(M), N0.value, file=calls)
        return mine.envelopes(N0, M)

    study = {"parameters": [1, 2], "seeds": [0, 1], "formulations": noting, "repeats": 1}
    records = zonobench.run(study | {"solvers": ["clarabel", "scs"], "exact": False}, tmp_path)
    assert {(r.formulation, r.status) for r in records} == {("noting", "solved")}
    assert (tmp_path / "calls").read_text().splitlines() == ["4 1 None", "4 2 None"]
    assert b"own_functions" not in pickle.dumps(read_case(generate(1), Options(formulation=noting)))


@pytest.mark.parametrize("goal", ["margin", "hinf"])
@pytest.mark.parametrize("unsound", [mine.forgotten_sign, mine.two_corners, mine.wrong_from_five])
def test_an_unsound_one_gets_no_time_and_is_named_with_a_vertex(unsound, goal):
    found = solve(generate(6), unsound, goal=goal)
    assert (found.status, found.claimed, found.gain, found.samples) == (
        "inaccurate",
        None,
        None,
        [],
    )
    assert set(found.seconds.values()) == {None}
    signs = ", ".join(f"{sign:+d}" for sign in found.settings["unsound_at"])
    assert found.message.startswith(f"the formulation {unsound.__name__} is unsound")
    assert (f"d = ({signs})" in found.message, len(signs.split())) == (True, 6)


def test_an_answer_with_no_cost_counts_only_if_it_holds_on_the_plant():
    assert is_unsound(solve(plant("two-mass"), mine.two_corners, goal="stabilize"))
    assert solve(generate(4), mine.wrong_from_five, goal="stabilize").certified


def test_the_vertex_that_is_named_is_one_that_fails():
    d, t = cp.Parameter(2), cp.Variable()
    lmi = (t + d[0] - d[1]) * np.eye(2) >> 0
    model = zonobench.from_cvxpy(cp.Problem(cp.Minimize(t), [lmi]), d)
    found = solve(model, mine.two_corners)
    assert found.settings["unsound_at"] == [-1, 1]
    assert found.message.endswith("has the eigenvalue 2")


def test_one_that_makes_a_model_unbounded_is_unsound_too():
    d, t = cp.Parameter(2), cp.Variable()
    lmi = (1 + t * (d[0] - d[1])) * np.eye(2) >> 0
    model = zonobench.from_cvxpy(cp.Problem(cp.Minimize(t), [lmi]), d)
    assert is_unsound(solve(model, mine.two_corners))


@pytest.mark.parametrize(
    ("sound", "solver", "accuracy"),
    [
        (mine.envelopes, "scs", "low"),
        (mine.all_corners, "scs", "low"),
        (mine.badly_scaled, "clarabel", "low"),
        (mine.badly_scaled, "clarabel", "mid"),
    ],
)
def test_a_solvers_errors_are_not_taken_for_unsoundness(sound, solver, accuracy):
    assert not is_unsound(solve(generate(4), sound, solver=solver, accuracy=accuracy))


def test_a_solver_whose_answer_is_wrong_is_charged_for_it(faulty):
    found = solve(generate(4), mine.envelopes, solver="faulty", options={"fault": "wrong"})
    assert (found.status, bool(found.claimed), is_unsound(found)) == ("inaccurate", True, False)


def test_beating_the_exact_optimum_is_unsound_even_with_no_vertex_in_hand():
    exact = Exact(0.01, True, (0.0099, 0.0101))
    better, level = (replace(record(9, 1.0, "mine"), objective=t) for t in (0.012, 0.0101))
    assert "mine is unsound: its objective 0.012" in with_loss(better, exact).message
    assert with_loss(level, exact).status == "solved"


def line_of(text):
    return 1 + FILE.read_text().partition(text)[0].count("\n")


def returning(value):
    def returns(N0, M):
        return value(N0)

    return returns


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (mine.raises, rf"m = 2: raised IndexError.*\n.*py, line {line_of('M[99]')}: return"),
        (mine.not_convex, rf"line {line_of('def not_convex')}\): constraints\[0\].* not convex"),
        (mine.drifting, "raised TypeError.*missing 2 required"),
        (returning(lambda N0: None), "returned NoneType, and not a list of CVXPY constraints"),
        (returning(lambda N0: []), "returned an empty list"),
        (returning(lambda N0: [[N0 << 0]]), r"entry 0 .* is list.*Unpack it with \*"),
        (returning(lambda N0: [N0 << 0, True]), "entry 1 of what it returned is bool"),
        (returning(lambda N0: [cp.exp(N0) <= 1]), "cone that an SDP does not have"),
        (returning(lambda N0: exit(3)), "raised SystemExit"),
        (lambda N0, M: [N0 << 0], "needs a name"),
        (f"{FILE}:envelops", "has no function 'envelops'; did you mean 'envelopes'"),
        (str(FILE), "name a file and a function in it"),
        ("absent.py:f", "absent.py: cannot be read"),
    ],
)
def test_a_function_that_is_no_formulation_gets_a_clear_error(given, words):
    with pytest.raises(InputError, match=re.compile(words)):
        zonobench.solve(generate(2), formulation=given)


def test_a_file_is_read_anew_once_it_has_changed_and_may_import_its_neighbours(tmp_path):
    (tmp_path / "a_neighbour.py").write_text("def below(X):\n    return X << 0\n")
    source = "from a_neighbour import below\ndef f(N0, M):\n    return below(N0 + {} * M[0])\n"
    digests = set()
    for sign in (1, 2):
        (tmp_path / "mine.py").write_text(source.format(sign))
        case = read_case(generate(1), Options(formulation=f"{tmp_path}/mine.py:f"))
        digests.add(case.own.maps[4, 1].digest)
    assert len(digests) == 2
    for text, words in [
        ("def f(:", "mine.py: line 1 is not valid Python"),
        ("\n1 / 0", "ZeroDivisionError.*\n  mine.py, line 2: 1 / 0"),
        ("def Cube(N0, M): pass\nf = Cube", None),
    ]:
        (tmp_path / "mine.py").write_text(text)
        with pytest.raises(InputError, match=words or "name of a built-in formulation"):
            zonobench.solve("acc", formulation=f"{tmp_path}/mine.py:{'f' if words else 'Cube'}")


def test_a_forgotten_transpose_is_refused():
    def lopsided(N0, M):
        return [*mine.envelopes(N0, M), np.tri(4) @ N0 << 0]

    with pytest.raises(InputError, match=r"lopsided.*constraints\[3\].* is not symmetric"):
        read_case(generate(1), Options(formulation=lopsided))


@pytest.mark.slow
def test_recommend_races_only_the_formulations_that_it_is_given():
    typed = f"{FILE}:all_corners"
    found = zonobench.recommend("two-mass", formulations=["cube", typed, mine.two_corners])
    assert {entry.formulation for entry in found.ranking} == {"cube", "all_corners", "two_corners"}
    assert (found.formulation, f"--formulation {typed} " in found.commands[0]) == (
        "all_corners",
        True,
    )
    assert "two_corners was not timed: the formulation two_corners is unsound" in found.advice
    model = designs.model(designs.poles, 2)
    advice = zonobench.recommend(model, formulations=mine.envelopes, seconds=10).advice
    assert "reformulate(problem, d, formulation=envelopes)" in advice
