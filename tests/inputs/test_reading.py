"""Files that have two readings, or look like something that they are not."""

import json
import resource
import subprocess
import warnings
from fractions import Fraction

import numpy as np
import pytest
import sympy
from scipy.io import savemat
from support import COMMAND, FORMULATIONS, command, solve, strict_json

import zonobench
from zonobench import InputError, Plant, make_plant, read_plant
from zonobench.inputs.sdpa.files import read_sdpa

A, A1, B = np.array([[0.0, 1], [1, 0]]), np.array([[0.0, 0], [0.5, 0]]), np.array([[0.0], [1]])
NOMINAL = {"A0": A.tolist(), "B": [0, 1]}


def workspace(folder, **variables):
    savemat(folder / "w.mat", variables)
    return folder / "w.mat"


def sdpa(folder, entry, cost="1"):
    (folder / "p.dat-s").write_text(f"1\n1\n1\n{cost}\n0 1 1 1 {entry}\n1 1 1 1 1\n")
    return folder / "p.dat-s"


@pytest.mark.parametrize(
    "number",
    [
        *("1//3", "1 // 3", "2*sqrt(2)", "2 * sqrt(2)", "2 sqrt(2)", "2*pi", "2 pi", "2**3", "2*a"),
        *("1.#INF", "1.#QNAN", "3!", "5%", "2*Sqrt[2]", "2 * exp(-1) # decay", "1e-400", "1//(3)"),
    ],
)
def test_the_rest_of_a_number_is_not_a_label(tmp_path, number):
    with pytest.raises(InputError, match="line 5"):
        read_sdpa(sdpa(tmp_path, number))
    with pytest.raises(InputError, match="line 4"):
        read_sdpa(sdpa(tmp_path, "1", cost=number))


@pytest.mark.parametrize(
    "remark", [" // F0", " # 3", " * the constant", "# note", " constant", " = pivot", " expected"]
)
def test_a_remark_is_still_a_remark(tmp_path, remark):
    assert read_sdpa(sdpa(tmp_path, f"2{remark}")).b.tolist() == [-2]


def test_a_number_that_underflows_is_refused_in_json_too(tmp_path):
    (tmp_path / "p.json").write_text('{"name": "1e-999", "A0": [[-1]], "A1": [[1e-400]]}')
    with pytest.raises(InputError, match="1e-400 is too small"):
        read_plant(tmp_path / "p.json")


@pytest.mark.parametrize(
    "extra", [{"rho_range": [10, 20]}, {"r": [[10], [20]]}, {"w": [[0, 1], [2, 3]]}, {"kmax": 3}]
)
@pytest.mark.usefixtures("mat_parsed_here")
def test_a_range_beside_a_stack_is_refused(tmp_path, extra):
    with pytest.raises(InputError, match="two readings"):
        read_plant(workspace(tmp_path, A=np.dstack([A, A1]), B=B, **extra))


@pytest.mark.parametrize(
    "text",
    [
        "A0=A(:,:,1),A1=A(:,:,2),B=G(:,2),bounds=r",
        "A0=A{1},generators=A{2:end},B=G(1:2, end),bounds=r",
        "A0=S{1},generators=S{2},B=G(:,2),bounds=r",
        "A0=S{1},generators=A(:,:,2:2),B=G(:,2),bounds=r(1:2)",
    ],
)
def test_a_map_can_index(tmp_path, text):
    cell = np.empty(2, dtype=object)
    cell[:] = A, A1
    file = workspace(tmp_path, A=np.dstack([A, A1]), S=cell, G=np.eye(2), r=[10, 20])
    with warnings.catch_warnings(action="ignore"):
        made = zonobench.convert(file, tmp_path / "p.json", map=text)
    assert made.hash == make_plant(A0=A, A1=A1, B=B, bounds=[10, 20]).hash


@pytest.mark.parametrize(
    ("index", "cause"),
    [
        ("A(:,:,3)", "within 1 to 2"),
        ("A(:,:,0)", "within"),
        ("A(2)", "3 indices"),
        ("B{1}", "cell"),
    ],
)
def test_a_wrong_index_is_refused(tmp_path, index, cause):
    file = workspace(tmp_path, A=np.dstack([A, A1]), B=B)
    with pytest.raises(InputError, match=cause):
        zonobench.convert(file, tmp_path / "p.json", map=f"A0={index}")


def test_a_map_keeps_the_variables_that_are_named_as_keys(tmp_path):
    out = tmp_path / "p.json"
    made = zonobench.convert(workspace(tmp_path, A=np.dstack([A, A1]), Bu=B), out, map="B=Bu")
    assert made.hash == make_plant(A_vertices=[A, A1], B=B).hash
    made = zonobench.convert(workspace(tmp_path, A=A, b=B, k=A1), out, map="A1=k")
    assert made.hash == make_plant(A0=A, A1=A1, B=B).hash


def test_sympys_numbers_are_numbers():
    root, half = sympy.sqrt(2), sympy.Rational(1, 2)
    made = make_plant(
        A=[sympy.Matrix([[0, root], [half, 0]]), [[0, sympy.pi], [Fraction(1, 2), 0]]],
        B=sympy.Matrix([0, sympy.Float(1)]),
        Ts=half,
    )
    plain = make_plant(A=[[[0, 2**0.5], [0.5, 0]], [[0, np.pi], [0.5, 0]]], B=B, Ts=0.5)
    assert made.hash == plain.hash
    assert solve(made, decay=half).decay == 0.5
    for wrong in (sympy.Symbol("k"), sympy.I, 2 * sympy.Symbol("k"), sympy.oo):
        with pytest.raises(InputError, match="A0"):
            make_plant(A0=[[2 * root, wrong], [0, 0]])


@pytest.mark.parametrize("name", ["p.cbf", "p.dat-s", "p.txt"])
def test_a_cbf_file_is_named_as_such(tmp_path, name):
    (tmp_path / name).write_text("# an example\r\nVER\r\n3\r\n\r\nOBJSENSE\r\nMIN\r\n")
    with pytest.raises(InputError, match="is a CBF"):
        solve(tmp_path / name)


@pytest.mark.parametrize("name", ["A", "At"])
def test_a_sedumi_problem_is_named_as_such(tmp_path, name):
    file = workspace(tmp_path, **{name: np.eye(4)}, b=np.ones(4), c=np.ones(4), K={"s": 2})
    with pytest.raises(InputError, match="SeDuMi problem"):
        solve(file)


@pytest.mark.parametrize("goal", ["margin", "stabilize", "hinf", "region"])
@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_a_plant_with_no_uncertainty_is_solved_as_one_with_a_generator_of_zeros(formulation, goal):
    asked = {"goal": goal, "u_max": 1, "x0": [1, 0], "exact": True}
    record = solve(make_plant(**NOMINAL), formulation, **asked)
    padded = solve(Plant(A, [0 * A], B), "vertex", **asked | {"exact": False})
    assert (record.parameters, record.status, record.certified) == (0, "solved", True)
    assert record.objective == pytest.approx(padded.objective, rel=1e-3)
    assert record.plant_hash == padded.plant_hash


def test_every_form_of_no_uncertainty_has_no_parameter(tmp_path):
    forms = [{"A_vertices": [A, A]}, {"A_lower": A, "A_upper": A}, {"A0": A, "generators": []}]
    for made in (Plant(A, B=B), *(make_plant(**form, B=B) for form in forms)):
        zonobench.write_plant(made, tmp_path / "p.json")
        assert made.parameters == read_plant(tmp_path / "p.json").parameters == 0
    with pytest.raises(InputError, match="may be the uncertainty"):
        read_plant(workspace(tmp_path, A=A, B=B, spring=A1))


@pytest.mark.slow
def test_every_command_takes_a_plant_with_no_uncertainty(tmp_path):
    (tmp_path / "p.json").write_text(json.dumps(NOMINAL))
    (tmp_path / "s.toml").write_text('plants = ["p.json"]\nsolvers = ["clarabel", "csdp"]\n')
    for line in (
        "solve p.json --save-gain k.mat",
        "evaluate p.json --gain k.mat --out page",
        "radius p.json",
        "recommend p.json --seconds 8 --out race",
        "export p.json -o p.dat-s",
        "convert p.json -o q.json",
        "run s.toml --out study",
        "report study",
    ):
        done = command(*line.split(), cwd=tmp_path)
        assert (done.returncode, "warning" in done.stderr.lower()) == (0, False), done.stderr


@pytest.mark.parametrize("suffix", ["mat", "npz"])
def test_evaluate_reads_a_saved_gain_with_its_certificate(tmp_path, suffix):
    saved = tmp_path / f"gain.{suffix}"
    record = strict_json(command("solve", "two-mass", "--save-gain", saved, "--json").stdout)
    found = strict_json(
        command("evaluate", "two-mass", "--gain", saved, "--samples", 10, "--json").stdout
    )
    typed = zonobench.evaluate("two-mass", record["gain"], samples=10)
    assert (found["certified"], found["spectral_abscissa"]) == (True, typed.spectral_abscissa)
    with pytest.raises(InputError, match="has no gain K"):
        zonobench.evaluate("two-mass", workspace(tmp_path, L=B))


def long_file(folder, separator, ending=""):
    count = 150_000
    entries = (separator.join(map(str, (1, 1, i, i, 1.5))) + ending for i in range(1, count + 1))
    (folder / "long.dat-s").write_text(f"1\n1\n-{count}\n1\n" + "\n".join(entries))
    return folder / "long.dat-s"


def test_the_limits_cover_reading(tmp_path):
    file = long_file(tmp_path, ", ", " # slow to read")
    for limit, status in (
        ({"time_limit": 0.05}, "timeout"),
        ({"memory_limit": "1MB"}, "out_of_memory"),
    ):
        record = solve(file, **limit)
        assert (record.status, "while reading" in record.message) == (status, True)


def test_a_large_file_gives_its_answer_and_its_errors(tmp_path):
    assert solve(long_file(tmp_path, "\t")).objective == pytest.approx(0, abs=1e-5)
    with pytest.raises(InputError, match=r"long.dat-s: line 5"):
        solve(long_file(tmp_path, " ", "//3"))


def test_running_out_of_memory_is_a_message(tmp_path):
    (tmp_path / "p.dat-s").write_text("1\n1\n9999\n1\n1 1 1 1 1\n")

    def limited():
        resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))

    line = [*COMMAND, "solve", tmp_path / "p.dat-s"]
    done = subprocess.run(line, capture_output=True, text=True, preexec_fn=limited)
    assert "Traceback" not in done.stderr
    assert "memory" in done.stdout + done.stderr
