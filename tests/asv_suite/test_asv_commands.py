"""asv's own commands and options do what they say, or say that they cannot."""

import json
import pstats
import subprocess
import sys
from contextlib import nullcontext
from dataclasses import asdict
from datetime import UTC, datetime
from importlib import metadata

import pytest
from asv.util import UserError
from records import record
from support import ROOT

import zonobench
from zonobench.asv import lending, options, plugin, storing
from zonobench.reporting.loading.asv_files import read_runs

CURVE = r"suite.Scalability.time_build_and_solve\(3, 'matrix', 'clarabel'\)"
GUARD = r"suite.Regression.time_paced_solve\(8, 'lft', 'clarabel'\)"


def stored_samples(folder):
    """Of the one cell that has any."""
    (file,) = (folder / ".asv" / "results").glob("*/*-*.json")
    content = json.loads(file.read_text())
    (row,) = (row for name, row in content["results"].items() if ".time_" in name)
    (samples,) = filter(None, row[content["result_columns"].index("samples")])
    return samples


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cell", "flags", "count"),
    [
        (CURVE, ["-a", "repeat=50"], 50),
        (CURVE, ["-a", "repeat=(2, 4, 60)", "-a", "rounds=2"], 8),
        (GUARD, [], 34),
    ],
)
def test_asv_gets_the_samples_that_it_asks_for_and_none_twice(tmp_path, asv, cell, flags, count):
    done = asv(cell, "--record-samples", *flags, quick=False)
    assert done.returncode == 0, done.stdout
    samples = stored_samples(tmp_path)
    assert len(samples) == count
    # Two times may agree to their five digits by chance.
    assert len({f"{sample:.5g}" for sample in samples}) >= 0.85 * count
    (run,) = read_runs(asv.results)
    assert [len(record.samples) for record in run.records] == [count]


@pytest.mark.slow
def test_a_later_run_replaces_the_samples_unless_it_is_told_to_append(tmp_path, asv):
    for flags, count in (([], 3), ([], 3), (["--append-samples"], 6)):
        assert asv(CURVE, "-a", "repeat=3", *flags, quick=False).returncode == 0
        (run,) = read_runs(asv.results)
        assert len(stored_samples(tmp_path)) == len(run.records[0].samples) == count


def test_two_rounds_of_a_case_are_pooled_and_a_failure_in_either_spoils_it():
    def of_a_round(time, build=0.1, **changes):
        seconds = {"build": build * time, "solve": (1 - build) * time}
        now = datetime.now(UTC).isoformat()
        return asdict(record(2, time, seconds=seconds, **changes)) | {"measured_at": now}

    pooled = storing._pooled(of_a_round(1.0), of_a_round(3.0, build=0.3))
    assert pooled["samples"] == [1.0, 3.0] * 5
    assert pooled["seconds"] == pytest.approx({"build": 0.4, "solve": 1.6})
    solved, failed = of_a_round(1.0), of_a_round(1.0, status="error", samples=[])
    assert storing._pooled(solved, failed) == storing._pooled(failed, solved) == failed


def test_an_option_that_cannot_be_honoured_stops_the_run(asv):
    done = asv(CURVE, "-a", "number=5")
    assert done.returncode == 1
    assert "-a number cannot be honoured" in done.stdout


@pytest.mark.parametrize("name", ["number", "sample_time", "warmup_time", "timeout"])
def test_each_such_option_is_refused_by_name(name):
    usual = {"number": 1, "warmup_time": 0, "repeat": 9, "rounds": 3}
    options.require_honoured(usual, beside_others=False)
    with pytest.raises(UserError, match=f"-a {name} cannot"):
        options.require_honoured({name: 2}, beside_others=False)


def test_only_the_asv_that_we_require_and_test_is_accepted(monkeypatch):
    assert f'"asv=={plugin.TESTED_ASV}"' in (ROOT / "pyproject.toml").read_text()
    monkeypatch.setattr(plugin.metadata, "version", lambda name: "0.6.7")
    with pytest.raises(SystemExit, match=r"asv 0\.6\.7 is installed"):
        plugin.install()


@pytest.mark.slow
@pytest.mark.parametrize("jobs", ["0", "two", "999"])
def test_jobs_that_cannot_be_had_are_refused_and_nothing_is_stored(asv, jobs):
    done = asv(CURVE, ZONOBENCH_JOBS=jobs)
    assert (done.returncode, "Traceback" in done.stdout + done.stderr) == (1, False)
    assert ("physical cores" if jobs == "999" else "ZONOBENCH_JOBS") in done.stdout
    assert not list(asv.results.glob("*/*-*"))


@pytest.mark.parametrize(
    "cell", [CURVE, r"suite.Scalability.track_net_memory\(8, 'cuts', 'cvxopt'\)"]
)
@pytest.mark.slow
def test_a_profile_is_of_one_real_build_and_solve(tmp_path, asv, cell):
    done = asv.profile(cell, "--output", "cell.prof")
    assert done.returncode == 0, done.stdout
    profile = pstats.Stats(str(tmp_path / "cell.prof")).get_stats_profile()
    functions = profile.func_profiles
    assert functions["attempt"].ncalls == "1"
    assert functions["attempt"].cumtime > 0.5 * profile.total_tt
    assert "pose" in functions
    assert any("clarabel" in f.file_name or "cvxopt" in f.file_name for f in functions.values())
    assert not {"assess", "exec_module"} & functions.keys()  # neither the check nor an import


@pytest.mark.slow
def test_a_cell_past_its_limit_says_why_it_has_no_profile(asv):
    done = asv.profile(r"suite.Scalability.time_build_and_solve\(20, 'vertex', 'clarabel'\)")
    assert done.returncode == 1
    assert "above the memory limit of 2 GB" in " ".join(done.stdout.split())
    assert "Traceback" not in done.stdout + done.stderr


def summary_of(asv, folder):
    return zonobench.report(asv.results, folder / "page").with_name("summary.md").read_text()


@pytest.mark.slow
def test_a_quick_run_says_so_and_replaces_nothing_that_was_measured(tmp_path, asv):
    assert asv(f"{CURVE}|{GUARD}").returncode == 0
    assert "quick results" in summary_of(asv, tmp_path)
    assert asv(CURVE, "-a", "repeat=3", quick=False).returncode == 0
    assert "quick results" not in summary_of(asv, tmp_path)
    before = {file: file.read_bytes() for file in asv.results.glob("*/*-*")}
    assert "not stored" in asv(f"{CURVE}|{GUARD}").stdout
    assert {file: file.read_bytes() for file in asv.results.glob("*/*-*")} == before


@pytest.mark.slow
def test_the_run_after_a_full_disk_keeps_the_records_that_are_whole(asv):
    assert asv(CURVE, "-a", "repeat=2", quick=False).returncode == 0
    (file,) = asv.results.glob("*/*-*.json")
    file.write_bytes(file.read_bytes()[:200])
    other = r"suite.Published.time.*'acc', 'cuts', 'clarabel'"
    assert asv(other, "-a", "repeat=2", quick=False).returncode == 0
    assert sorted(zonobench.load(file)["formulation"]) == ["cuts", "matrix"]


def test_a_full_disk_leaves_asvs_file_as_it_was(tmp_path):
    (file := tmp_path / "results.json").write_text("whole")
    with pytest.raises(TypeError):
        storing.write_json_whole(str(file), {"a": 1, "b": object()})
    assert {each.name: each.read_text() for each in tmp_path.iterdir()} == {file.name: "whole"}


@pytest.mark.parametrize(
    ("field", "edit"),
    [("family", {"plant_hash": "new"}), ("formulation", {"settings": {"structure": "new"}})],
)
def test_what_was_measured_before_an_edit_stays_out_of_the_new_series(field, edit):
    def measured(m, **changes):
        made = record(m, 1.0, "mine", **{"settings": {"structure": "old"}} | changes)
        made = asdict(made) | {"case": made.plant_hash, "benchmark": "Mine", "guard": False}
        return made | {"measured_at": datetime.now(UTC).isoformat()}

    new = measured(2, **edit)
    older, newer = storing._with_rounds([measured(2), measured(4)], [{storing._case(new): new}])
    assert (newer, older["parameters"]) == (new, 4)
    assert older[field].startswith(f"{new[field]} (until 20")


@pytest.mark.parametrize(("pin", "is_kept"), [("0.1", False), (None, True), ("", True)])
def test_a_pin_that_was_not_kept_is_refused(pin, is_kept):
    class ThisPython:
        def __init__(self):
            self.requirements = {"clarabel": metadata.version("clarabel") if pin is None else pin}

        def run(self, words, **_):
            return subprocess.check_output([sys.executable, *words], text=True)

    with nullcontext() if is_kept else pytest.raises(UserError, match=r"pins clarabel 0\.1, but"):
        lending.require_the_pins(ThisPython())
