"""A newcomer adds to the suite, and uses asv's commands on it, as with any other."""

import json
import math
import os
import re
import shutil
import subprocess
import sys

import pytest
from support import PLANTS, ROOT, TESTS

import zonobench
from benchmarks import suite
from benchmarks.study import Study

MANUAL = (ROOT / "docs" / "regressions.md").read_text()
KEPT = r"time_(build|paced)|net_memory|peakmem|track_(status|build|solve)$"
FOUR_CELLS = r"\((2|9), 'scalar'(, '(clarabel|cvxopt)')?\)"  # the margin at m = 9 is negative

ORDINARY = """
import time
import numpy as np

class Types:
    params = [np.float32]
    def time_sum(self, kind):
        np.ones(9, kind).sum()

class Scalability:
    param_names = ["parameters", "formulation", "solver"]
    params = [[3], ["cube"], ["clarabel"]]
    def time_build_and_solve(self, *cell):
        time.sleep(0.0777)
    def track_status(self, *cell):
        return 1
"""


def stored_rows(results):
    (file,) = results.glob("*/*-*.json")
    content = json.loads(file.read_text())
    rows = content["results"].items()
    return {name: dict(zip(content["result_columns"], row, strict=False)) for name, row in rows}


@pytest.mark.slow
def test_an_ordinary_class_runs_beside_ours_with_its_own_options_and_is_in_no_report(tmp_path, asv):
    (tmp_path / "benchmarks" / "mine.py").write_text(ORDINARY)
    cells = r"^mine|suite.Scalability.time.*\(2, 'cube', 'clarabel'\)"
    done = asv(cells, "-a", "number=5", "-a", "repeat=2", "-a", "rounds=1", quick=False)
    assert done.returncode == 0, done.stdout
    theirs = stored_rows(asv.results)["mine.Scalability.time_build_and_solve"]
    assert (theirs["stats_number"], theirs.get("samples")) == ([5], None)
    assert theirs["result"][0] >= 0.0777
    assert zonobench.load(asv.results)[["parameters", "status"]].to_numpy().tolist() == [
        [2, "solved"]
    ]
    assert asv("Types", "-a", "number=5").returncode == 0


@pytest.mark.slow
def test_the_manuals_class_of_ten_lines_benchmarks_its_study(tmp_path, asv):
    source = re.search(r"`benchmarks/mine.py`:\n\n```python\n(.*?)```", MANUAL, re.DOTALL)[1]
    assert len(source.splitlines()) == 10
    (tmp_path / "benchmarks" / "mine.py").write_text(source)
    done = asv("Chains", quick=False)
    assert done.returncode == 0, done.stdout
    frame = zonobench.load(asv.results)
    assert (len(frame), set(frame["family"]), frame["time"].notna().all()) == (36, {"chain"}, True)
    assert min(stored_rows(asv.results)["mine.Chains.track_net_memory"]["result"]) >= 10**5
    assert "on 3 plants" in zonobench.report(asv.results, tmp_path / "page").read_text()


@pytest.mark.slow
def test_another_size_and_another_family_each_take_one_line(tmp_path, asv):
    profiles = tmp_path / "benchmarks" / "profiles.py"
    profiles.write_text(profiles.read_text().replace("[*range(1, 21)]", "[*range(1, 21), 24]"))
    line = re.search(r"`(study = suite\..*?)`", MANUAL)[1]
    source = f"from . import suite\nclass Other(suite.RandomPlants):\n    {line}\n"
    (tmp_path / "benchmarks" / "mine.py").write_text(source)
    done = asv(r"(Other|Scalability).time.*\(24, 'matrix', 'clarabel'\)")
    assert done.returncode == 0, done.stdout
    frame = zonobench.load(asv.results).query("seed == 0")
    solved = frame["plant"][frame["time"].notna()]
    assert sorted(solved) == ["rank-one-m24-n4-p1-s0", "sparse-m24-n4-p1-s0"]


@pytest.mark.slow
def test_a_study_file_is_read_beside_its_class_and_a_bad_option_fails_only_its_own(tmp_path, asv):
    folder = tmp_path / "benchmarks"
    shutil.copy(PLANTS / "two-mass.json", folder / "my plant.json")
    study = 'plants = ["my plant.json"]\r\nformulations = "lft"\r\nrepeats = 2\r\n'
    study += 'solvers = [{ name = "Clarabel", options = { max_iter = 99 } }]\r\n'
    (folder / "mine.toml").write_text(study, "utf-16")
    (folder / "mine.py").write_text(
        "from .study import Study\n"
        "class Filed(Study):\n    study = 'mine.toml'\n"
        "class Typo(Study):\n"
        "    study = {'solvers': {'name': 'cvxopt', 'options': {'maxiter': 3}}}\n"
    )
    done = asv("^mine")
    assert (done.returncode, done.stdout.count("did you mean 'maxiters'?")) == (2, 1)
    (row,) = zonobench.load(asv.results).itertuples()
    assert (row.solver, row.objective) == (
        "clarabel(max_iter=99)",
        pytest.approx(0.011002, abs=1e-5),
    )


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"plants": ["acc"], "parameters": [2]}, "either plants or a family"),
        ({"problems": [{"plants": "acc"}], "parameters": 2}, "either plants or a family"),
        ({"solvers": ["clarabell"]}, "did you mean 'clarabel'"),
        ({"warm_runs": 3}, "unknown key"),
    ],
)
def test_a_class_with_a_bad_study_is_refused_by_name(keys, cause):
    with pytest.raises(zonobench.InputError, match=f"the study of Mine: .*{cause}"):
        type("Mine", (Study,), {"study": keys, "__module__": __name__})


@pytest.mark.parametrize(
    ("text", "cause"), [("\n", "the file is empty"), ("seeds = [", "is not valid TOML")]
)
def test_a_broken_study_file_is_refused_by_name(tmp_path, text, cause):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(zonobench.InputError, match=f"mine.toml: {cause}"):
        type("Mine", (Study,), {"study": tmp_path / "mine.toml", "__module__": __name__})


@pytest.mark.slow
def test_four_cells_print_little_and_are_reported_as_four(tmp_path, asv):
    done = asv(f"Scalability.*{FOUR_CELLS}", quick=False)
    assert done.returncode == 0, done.stdout
    printed = [line for line in done.stdout.splitlines() if "Measuring" not in line]
    assert (len(printed) <= 55, "n/a" in done.stdout) == (True, False)
    assert re.search(r"\n +2 +91\.5%\n +9 +100\.0%", done.stdout)
    assert asv.command("compare", "--only-changed", "HEAD", "HEAD").stdout.strip() == ""

    assert asv.command("rm", "-y", "machine=*").returncode == 0
    assert asv(r"Scalability.time.*\([23], 'matrix', '(clarabel|cvxopt)'\)").returncode == 0
    summary = zonobench.report(asv.results, tmp_path / "page").with_name("summary.md").read_text()
    assert "4 cases: 4 solved" in summary
    assert re.search(r"use matrix \+ \w+: it takes .* and gives up 1.4 %", summary)


@pytest.mark.slow
def test_asv_compare_reads_a_lost_answer_as_worse_and_no_failure_as_better(tmp_path, asv):
    source = "from .study import Study\nclass Mine(Study):\n    study = {}\n"
    keys = {"parameters": [9], "formulations": "vertex", "repeats": 1}

    def measure(**limits):
        (tmp_path / "benchmarks" / "mine.py").write_text(source.format(keys | limits))
        asv.commit()
        assert asv("Mine.time").returncode == 0

    def marks(old, new):
        table = asv.command("compare", old, new).stdout
        return re.findall(r"^\| (\S) .*mine.Mine.(\w+)", table, re.MULTILINE)

    measure()
    measure(memory_limit="1MB")  # a failure with a higher code
    measure(time_limit=0.001)  # a timeout, whose code is 5
    assert marks("HEAD~2", "HEAD") == [("!", "track_status")]
    assert marks("HEAD", "HEAD~2") == [("*", "track_status")]
    assert marks("HEAD~1", "HEAD") == marks("HEAD", "HEAD~1") == []


@pytest.mark.slow
def test_adding_to_an_earlier_releases_results_loses_none_of_them(asv):
    cell = r"Scalability.time.*\({}, 'cuts', 'clarabel'\)"
    assert asv(cell.format(1), "--dry-run").returncode == 0
    assert not list(asv.results.glob("*/*.gz"))
    assert asv(cell.format(1)).returncode == 0
    (file,) = asv.results.glob("*/*-*.json")
    (stored,) = (TESTS / "stored" / "schema-4" / "asv").glob("*/*-*.json")
    numbers = json.loads(stored.read_text())["results"]
    file.write_text(json.dumps(json.loads(file.read_text()) | {"results": numbers}))
    file.with_suffix(".jsonl.gz").unlink()
    before = zonobench.load(asv.results)
    again = r"Scalability.time.*\({0.parameters:g}, '{0.formulation}', '{0.solver}'\)"
    first = before.query("solver == 'clarabel'").iloc[0]
    assert asv(f"{cell.format(19)}|{again.format(first)}", quick=False).returncode == 0
    after = zonobench.load(asv.results)
    assert (len(before), len(after), after["claimed"].notna().sum()) == (6, 7, 2)


def test_the_curves_time_memory_and_status_keep_their_names_parameters_and_versions():
    released = json.loads((TESTS / "stored/release-0.4.0/asv/benchmarks.json").read_text())
    del released["version"]
    kept = [name for name in released if re.search(KEPT, name)]
    assert len(kept) == 21
    for name in kept:
        _, class_name, metric = name.split(".")
        benchmark, entry = getattr(suite, class_name), released[name]
        method = getattr(benchmark, metric)
        version = getattr(method, "version", benchmark.version)
        assert (version, method.param_names) == (entry["version"], entry["param_names"])
        for ours, theirs in zip(method.params, entry["params"], strict=True):
            assert set(theirs) <= set(map(repr, ours))


@pytest.mark.slow
def test_asvs_pages_get_few_benchmarks_and_one_row_for_a_loss(asv):
    assert asv("just-discover").returncode == 0
    listed = json.loads((asv.results / "benchmarks.json").read_text())
    del listed["version"]
    rows = {name: math.prod(map(len, entry["params"])) for name, entry in listed.items()}
    assert len(rows) <= 30
    assert sum(rows.values()) <= 10_000
    assert rows["suite.Scalability.track_gives_up"] == 20 * 6
    assert len({entry["pretty_name"] for entry in listed.values()}) == len(listed)
    assert asv.command("check", "--python=same").returncode == 0


@pytest.mark.slow
@pytest.mark.parametrize("plugins", [[], ["zonobench.asv"]])
def test_a_class_without_the_plug_in_says_so_in_one_line(tmp_path, asv, plugins):
    conf = json.loads((tmp_path / "asv.conf.json").read_text())
    (tmp_path / "asv.conf.json").write_text(json.dumps(conf | {"plugins": plugins}))
    done = asv("Scalability")
    assert (done.returncode, "Traceback" in done.stdout) == (1, False)
    assert '"plugins": [".zonobench.asv"]' in done.stdout
    assert not list(asv.results.glob("*/*-*"))


@pytest.mark.slow
def test_the_manual_leads_from_an_empty_folder_to_the_curves_of_two_commits(tmp_path):
    section = MANUAL.partition("## In a repository of your own")[2].partition("\n## ")[0]
    (folder := tmp_path / "mine").mkdir()
    for name, text in re.findall(r"`(\S+)`:\n\n```\w+\n(.*?)```", section, re.DOTALL):
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    scripts = re.findall(r"```sh\n(.*?)```", section, re.DOTALL)
    names = dict.fromkeys(["GIT_AUTHOR_NAME", "GIT_COMMITTER_NAME", "EMAIL"], "test")
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])  # noqa: PTH120
    (home := tmp_path / "home").mkdir()
    environment = os.environ | names | {"PATH": path, "HOME": str(home)}
    for script in scripts:
        done = subprocess.run(
            ["sh", "-ec", script], cwd=folder, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
    frame = zonobench.load(folder / "results").query("formulation == 'groups' and parameters == 4")
    losses = frame.groupby("commit")["gives_up"].max()
    assert sorted(losses > 0.01) == [False, True]  # one group of four is exact, and two are not
    steps = (folder / "report" / "summary.md").read_text()
    assert re.search(r"Groups of two \| groups .*\| loss \| it gave up nothing", steps)
    assert "the definition of the formulation groups has changed" in steps
    assert (folder / "report" / "figures" / "cost.png").exists()


OWN = """
from .study import Study
from .own_functions import drifting, two_corners

class Mine(Study):
    study = {
        "families": [drifting, "sparse"],
        "parameters": [2, 3],
        "formulations": ["matrix", "own_functions.py:envelopes", two_corners],
    }

class Files(Study):
    study = {"plants": "grids/*.json", "formulations": "own_functions.py:envelopes"}
"""


@pytest.mark.slow
def test_a_class_takes_own_functions_and_patterns_and_fails_an_unsound_formulation(tmp_path, asv):
    folder = tmp_path / "benchmarks"
    shutil.copy(TESTS / "own_functions.py", folder)
    (folder / "mine.py").write_text(OWN)
    (folder / "grids").mkdir()
    for m in (1, 2):
        zonobench.write_plant(zonobench.generate(m, seed=9), folder / "grids" / f"{m}.json")
    done = asv(r"mine.*(time_build_and_solve|track_gives_up)")
    assert "two_corners is unsound" in done.stdout
    stored = stored_rows(asv.results)
    times = stored["mine.Mine.time_build_and_solve"]
    assert times["params"][0] == ["'drifting'", "'sparse'"]
    assert times["params"][2] == ["'matrix'", "'envelopes'", "'two_corners'"]
    assert all(times["result"][1::3])
    assert times["result"][-1] is None
    assert len(list(filter(None, stored["mine.Files.time_build_and_solve"]["result"]))) == 2
    page = zonobench.report(asv.results).read_text()
    assert re.search(r"envelopes takes [\d.]+ times the time", page)


EDITED = """
from .study import Study
import zonobench

def drawn(m, n, p, seed):
    return zonobench.generate(m, seed=seed + {shift})

class Mine(Study):
    study = {{"families": [drawn], "parameters": [2, 3], "formulations": "lft", "repeats": 1}}

class Decaying(Study):
    study = {{"parameters": [2], "formulations": "lft", "repeats": 1, "decay": 0.5}}
"""


@pytest.mark.slow
def test_neither_an_edited_family_nor_another_decay_joins_a_curve(tmp_path, asv):
    for shift, cells in enumerate([r"mine|Scalability.time.*\(2, 'lft', 'clarabel'", "Mine"]):
        (tmp_path / "benchmarks" / "mine.py").write_text(EDITED.format(shift=10 * shift))
        assert asv(cells, quick=False).returncode == 0
    hashes = zonobench.load(asv.results).query("family == 'drawn'")["plant_hash"]
    assert sorted(hashes) == sorted(zonobench.generate(m, seed=10).hash for m in (2, 3))
    page = zonobench.report(asv.results, tmp_path / "page").read_text()
    assert all(f"sparse, n = 4, p = 1; margin, decay {decay}, mid" in page for decay in (0, 0.5))
