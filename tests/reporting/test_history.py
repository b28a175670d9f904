import json
import subprocess

import pytest

import zonobench
from zonobench.reporting.asv_history import read_history

COUNT, TIME = "suite.Instructions.track_solve", "suite.Regression.time_paced_solve"


def store(folder, runs):
    """Each run has a commit, a processor, a count and a time. All have the same date."""
    (folder / "vm").mkdir(parents=True)
    names = {name: {"param_names": ["formulation", "solver"]} for name in (COUNT, TIME)}
    (folder / "benchmarks.json").write_text(json.dumps(names))
    for number, (commit, cpu, count, time) in enumerate(runs):
        cell = [["'cube'"], ["'scs'"]]
        content = {
            "commit_hash": commit,
            "date": 0,
            "env_name": "virtualenv",
            "python": "3.11",
            "params": {"machine": "vm", "cpu": cpu},
            "result_columns": ["result", "params"],
            "results": {COUNT: [[count], cell], TIME: [[time], cell]},
        }
        (folder / "vm" / f"{9 - number}.json").write_text(json.dumps(content))
    return folder


@pytest.fixture
def commits(tmp_path):
    git = ["git", "-C", tmp_path, "-c", "user.name=test", "-c", "user.email="]
    subprocess.run([*git, "init", "-q"], check=True)
    for subject in ("first", "tidy", "<b>slower</b>", "faster"):
        subprocess.run([*git, "commit", "-q", "--allow-empty", "-m", subject], check=True)
    return subprocess.check_output([*git, "rev-list", "--reverse", "HEAD"], text=True).split()


def test_steps_are_named_by_their_commits_and_noise_is_no_step(tmp_path, commits):
    runs = zip(commits, ["one"] * 4, [1000, 1010, 1050, 1050], [1.0, 1.1, 1.0, 0.5], strict=True)
    page = zonobench.report(store(tmp_path / "results", runs), tmp_path / "page")
    text = page.with_name("summary.md").read_text()
    assert (
        f"{commits[2][:7]} &lt;b&gt;slower&lt;/b&gt; | cube + scs, solve | instructions | +4.0 %"
        in text
    )
    assert f"{commits[3][:7]} faster | cube + scs, solve | time | -50.0 %" in text
    assert "tidy" not in text
    assert (page.parent / "figures" / "history.pdf").exists()


def test_results_from_different_processors_are_not_one_line(tmp_path, commits):
    processors, sizes = ["one", "two", "one", "two"], [1, 2, 1, 2]
    folder = store(tmp_path / "results", zip(commits, processors, sizes, sizes, strict=True))
    assert not read_history(folder).steps()
    page = zonobench.report(folder, tmp_path / "page")
    assert len(list(page.parent.glob("figures/history*.png"))) == 2
