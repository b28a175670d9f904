import json
import re
import resource
import shutil
import signal
import subprocess
from dataclasses import replace
from itertools import cycle

import psutil
import pytest
from support import (
    COMMAND,
    PLANTS,
    command_in_a_new_process,
    is_gone,
    make_case,
    on_two_cores,
    wait_for,
)

import zonobench
from zonobench import InputError
from zonobench.base.names import STUDIES
from zonobench.harness.contests.rounds.of_a_plant import Rules
from zonobench.harness.contests.rounds.sweep import run_sweep
from zonobench.harness.measuring.measurement import Measurement, bare_record
from zonobench.harness.studies.grid import plan
from zonobench.harness.studies.spec import read_study

SMALL = {"parameters": [1, 2], "formulations": ["cube", "vertex"], "repeats": 2}
LONG = 'parameters = [1, 2, 3, 4]\nseeds = [0, 1]\nformulations = ["cube", "matrix"]\nrepeats = 5'


def lines(folder):
    file = folder / "records.jsonl"
    return file.read_bytes().splitlines() if file.exists() else []


def assert_whole(folder, count):
    keys = [json.loads(line)["case"] for line in lines(folder)]
    assert len(keys) == len(set(keys)) == count


@pytest.fixture
def study(tmp_path):
    (tmp_path / "study.toml").write_text(LONG)
    return tmp_path / "study.toml"


@pytest.mark.parametrize("name", STUDIES)
def test_built_in_studies_are_valid(name):
    assert plan(name)[1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("formulation = ['cube']", "did you mean 'formulations'"),
        ("formulations = ['qube']", "formulations: .* did you mean 'cube'"),
        ("solvers = ['clarabell']", "did you mean 'clarabel'"),
        ("solvers = [{name = 'scs', option = {}}]", "did you mean 'options'"),
        ("solvers = [{name = 'clarabel', options = {max_itr = 3}}]", "refuses .*max_itr"),
        ("solvers = [{name = 'cvxopt', options = {maxiter = 3}}]", "did you mean 'maxiters'"),
        ("parameters = [0]", "parameters: each entry must be from 1"),
        ("parameters = []", "parameters: the list is empty"),
        ("seeds = [1, 1]", "1 is listed twice"),
        ("seeds = [1]\nSeeds = [2]", "duplicate key 'Seeds'"),
        ("seeds = [1]\nseeds = [2]", "duplicate key .*line 2"),
        ("time_limit = -1", "time_limit must be"),
        ("time_limit = {vertx = 1}", "'vertx' is no formulation"),
        ("time_limit = {vertex = 0}", "time_limit of vertex must be"),
        ("memory_limit = 'lots'", "memory_limit must be a size"),
        ("goals = ['region']", "needs u_max"),
        ("plants = ['absent.json']", "absent.json: cannot be read"),
        (f"seeds = {list(range(999))}\nparameters = {list(range(1, 99))}", "the limit is 200,000"),
    ],
    ids=range(18),
)
def test_a_bad_study_is_refused_before_any_work(tmp_path, text, cause):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        zonobench.run(tmp_path / "s.toml", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_time_limit_may_be_a_table_by_formulation(tmp_path):
    records = zonobench.run(SMALL | {"time_limit": {"vertex": 7}}, tmp_path)
    assert {(r.formulation, r.time_limit) for r in records} == {("vertex", 7), ("cube", 60)}
    assert zonobench.run(SMALL | {"time_limit": {"vertex": 7}}, tmp_path) == records


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_study_as_windows_saves_it_is_the_same_study(study, encoding):
    clean = read_study(study)
    study.write_bytes(LONG.replace("seeds", "Seeds").replace("\n", "\r\n").encode(encoding))
    assert read_study(study) == clean


@pytest.mark.usefixtures("figures_unsaved")
def test_users_files_and_solver_options_are_studied(tmp_path):
    (tmp_path / "données").mkdir()
    shutil.copy(PLANTS / "two-mass.json", tmp_path / "données" / "é.json")
    zonobench.export("two-mass", tmp_path / "p.dat-s")
    (tmp_path / "s.toml").write_text(
        "plants = ['données\\é.json', 'p.dat-s']\nformulations = ['cube']\nrepeats = 1\n"
        "solvers = ['clarabel', {name = 'clarabel', label = 'hasty', options = {max_iter = 2}}]"
    )
    records = zonobench.run(tmp_path / "s.toml", tmp_path / "out")
    assert {(r.plant, r.solver, r.status) for r in records} == {
        (name, *result)
        for name in ("two-mass", "p")
        for result in (("clarabel", "solved"), ("hasty", "inaccurate"))
    }
    assert "two-mass" in zonobench.report(tmp_path / "out").read_text()


def test_rounds_are_shuffled_and_go_round_the_whole_curve(tmp_path, monkeypatch):
    order, repeat = [], Measurement.repeat

    def watched(self):
        order.append((self.case.size[0], self.case.formulation))
        repeat(self)

    monkeypatch.setattr(Measurement, "repeat", watched)
    records = zonobench.run(SMALL | {"repeats": 21, "repeat_seconds": 600}, tmp_path)
    assert [len(record.samples) for record in records] == [21] * 4
    assert [m for m, _ in order] == [1, 1, 2, 2] * 20
    assert {name for _, name in order[::4]} == {"cube", "vertex"}
    assert len({(record.parameters, record.sitting) for record in records}) == 2


@pytest.mark.parametrize("ended", ["high", "low"])
def test_a_limit_ends_a_series_at_its_own_accuracy_only(ended):
    def case(m, accuracy):
        return replace(make_case(zonobench.generate(m), accuracy=accuracy), family="sparse")

    small, large = case(1, ended), {accuracy: case(2, accuracy) for accuracy in (ended, "mid")}
    known = {small.key: bare_record(small, "timeout", "took too long")}
    records = run_sweep([[small], list(large.values())], Rules(), known)
    assert {r.accuracy: r.status for r in records} == {ended: "skipped", "mid": "solved"}


def test_a_case_that_has_had_its_seconds_goes_on_only_as_a_contender(tmp_path, monkeypatch):
    run = Measurement._run
    times = {"clarabel": cycle([0.8, 1.2]), "scs": cycle([1.3, 0.8]), "cvxopt": cycle([3.0])}

    def with_set_times(self, *given, **named):
        heard = run(self, *given, **named)
        self.samples[-1] = replace(self.samples[-1], build=0, solve=next(times[self.case.solver]))
        return heard

    monkeypatch.setattr(Measurement, "_run", with_set_times)
    study = {"parameters": 1, "formulations": "cube", "solvers": list(times), "accuracy": "low"}
    records = zonobench.run(study | {"repeat_seconds": 1.0}, tmp_path)
    counts = {record.solver: len(record.samples) for record in records}
    assert counts == {"clarabel": 9, "scs": 9, "cvxopt": 1}


@pytest.mark.usefixtures("figures_unsaved")
def test_tie_breaks_go_to_the_contenders_and_resume_where_they_stopped(tmp_path, faulty):
    slow = {"name": "faulty", "label": "slow", "options": {"fault": "sleep"}}
    study = {"parameters": 1, "seeds": [0, 1], "tiebreak_seeds": 4, "formulations": "cube"}
    study |= {"solvers": ["clarabel", "cvxopt", slow], "repeats": 3}
    totals = []
    records = zonobench.run(study, tmp_path, progress=lambda *now: totals.append(now[:2]))
    extra = [record for record in records if record.tiebreak]
    assert [r.seed for r in extra if r.solver == "clarabel"] == [2, 3, 4, 5]
    assert {record.solver for record in extra} == {"clarabel", "cvxopt"}
    assert (totals[0], totals[-1]) == ((0, 6), (len(records), len(records)))
    assert zonobench.run(study, tmp_path) == records
    kept = lines(tmp_path)[:7]
    (tmp_path / "records.jsonl").write_bytes(b"\n".join(kept))
    assert sum(r.solver == "clarabel" for r in zonobench.run(study, tmp_path)) == 6
    assert lines(tmp_path)[:7] == kept
    assert "mid accuracy; 2 problems" in zonobench.report(tmp_path).read_text()


def test_a_size_that_is_not_licensed_ends_one_series_and_a_rerun_retries_it(tmp_path, faulty):
    options = {"fault": "licence", "from_unknowns": 30, "licence": str(tmp_path / "licence")}
    study = {"parameters": [1, 2, 3], "formulations": ["cube", "vertex"], "repeats": 1}
    study["solvers"] = [{"name": "faulty", "options": options}]
    out = tmp_path / "out"
    first = zonobench.run(study, out)
    missing = [(r.formulation, r.parameters, r.status) for r in first if r.status != "solved"]
    assert missing == [("cube", 2, "unavailable"), ("cube", 3, "unavailable")]
    before = lines(out)
    zonobench.run(study, out)
    assert lines(out) == before
    (tmp_path / "licence").touch()
    assert [record.status for record in zonobench.run(study, out)] == ["solved"] * 6
    assert lines(out)[:4] == [line for line in before if b'"solved"' in line]
    assert_whole(out, 6)


def test_a_limit_skips_the_larger_sizes_of_its_series_only(tmp_path, faulty):
    hangs = {"name": "faulty", "label": "hangs", "options": {"fault": "hang", "from_unknowns": 30}}
    content = {"parameters": [3, 1, 2], "formulations": "cube", "solvers": ["clarabel", hangs]}
    records = zonobench.run(content | {"time_limit": 1.5, "repeats": 1}, tmp_path)
    assert [r.status for r in records if r.solver == "clarabel"] == ["solved"] * 3
    series = [r for r in records if r.solver == "hangs"]
    assert [r.status for r in series] == ["solved", "timeout", "skipped"]
    assert "(m = 2, n = 4, p = 1) exceeded the time limit" in series[-1].message


@pytest.mark.parametrize(("sign", "code"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=on_two_cores)])
@pytest.mark.slow
def test_an_interrupted_run_resumes_with_nothing_lost_doubled_or_left(study, sign, code, jobs):
    out = study.parent / "out"
    study.write_text(LONG.replace("[0, 1]", "[0, 1, 2, 3, 4, 5]"))
    with subprocess.Popen(
        [*COMMAND, "run", study, "--out", out, "--jobs", str(jobs)],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        wait_for(lambda: len(lines(out)) >= 2)
        with pytest.raises(InputError, match="being written by another"):
            zonobench.run(study, out)
        family = psutil.Process(run.pid).children(recursive=True)
        run.send_signal(sign)
        assert run.wait() == code
        assert b"Traceback" not in run.stderr.read()
    wait_for(lambda: all(is_gone(process.pid) for process in family), 10)
    kept = lines(out)
    assert len(kept) < 48
    zonobench.run(study, out, jobs=jobs)
    assert lines(out)[: len(kept)] == kept
    assert_whole(out, 48)


@pytest.mark.slow
def test_a_full_disk_stops_the_run_cleanly_and_it_resumes(study):
    out = study.parent / "out"
    limit = (resource.RLIMIT_FSIZE, (6000, 6000))
    done = command_in_a_new_process(
        "run", study, "--out", out, preexec_fn=lambda: resource.setrlimit(*limit)
    )
    assert done.returncode == 2
    assert "the same command resumes" in done.stderr
    assert_whole(out, len(lines(out)))
    zonobench.run(study, out)
    assert_whole(out, 16)


@pytest.mark.parametrize("cut", [1, 200])
def test_a_torn_last_line_is_mended(tmp_path, cut):
    zonobench.run(SMALL, tmp_path)
    whole = (tmp_path / "records.jsonl").read_bytes()
    (tmp_path / "records.jsonl").write_bytes(whole[:-cut])
    zonobench.run(SMALL, tmp_path)
    assert_whole(tmp_path, 4)
    assert ((tmp_path / "records.jsonl").read_bytes() == whole) == (cut == 1)


@pytest.mark.parametrize("ending", [b"\r\n", b"\r"])
def test_records_saved_again_by_an_editor_are_all_kept(tmp_path, ending):
    first, file = zonobench.run(SMALL, tmp_path), tmp_path / "records.jsonl"
    file.write_bytes(b"\xef\xbb\xbf" + file.read_bytes().replace(b"\n", ending))
    assert zonobench.run(SMALL, tmp_path) == first


def test_unlike_runs_are_never_mixed(tmp_path):
    shutil.copy(PLANTS / "two-mass.json", tmp_path / "p.json")
    content, out = SMALL | {"plants": [tmp_path / "p.json"]}, tmp_path / "out"
    version = zonobench.run(content, out)[0].environment["packages"]["clarabel"]
    file, whole = out / "records.jsonl", (out / "records.jsonl").read_text()
    with pytest.raises(InputError, match="time_limit changed"):
        zonobench.run(content | {"time_limit": 5}, out)
    for damaged, cause in [
        (whole.replace(f'"clarabel":"{version}"', '"clarabel":"0.0.1"'), r"clarabel 0\.0\.1"),
        (re.sub(r'"schema":\d+', '"schema":99', whole), "newer zonobench"),
        ("{oops\n" + whole, "line 1: is not a record"),
    ]:
        file.write_text(damaged)
        with pytest.raises(InputError, match=cause):
            zonobench.run(content, out)
        assert file.read_text() == damaged
    file.write_text(whole)
    shutil.copy(PLANTS / "sparse-m8.json", tmp_path / "p.json")
    with pytest.raises(InputError, match="plants changed"):
        zonobench.run(content, out)
