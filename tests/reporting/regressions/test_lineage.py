"""The newest commit and the history follow git, and need only what they show."""

import gzip
import json
import os
import shutil
import subprocess

import pytest
from records import record

import zonobench
from zonobench.harness.records.record import encode
from zonobench.reporting.loading.asv_files import dates_of, result_files
from zonobench.reporting.loading.lineage import keep_lineage
from zonobench.reporting.regressions.history import read_history

pytestmark = pytest.mark.usefixtures("figures_unsaved")


class Measured:
    """A repository with made-up results, whose authors' dates run backwards."""

    def __init__(self, folder):
        self.folder, self.results, self.date = folder, folder / "results", 10**9
        (self.results / "vm").mkdir(parents=True)
        (self.results / "benchmarks.json").write_text("{}")
        (self.results / "vm" / "machine.json").write_text('{"machine": "vm"}')
        self.git("init", "-q")

    def git(self, *words):
        line = ["git", "-C", self.folder, "-c", "user.name=test", "-c", "user.email=", *words]
        same_second = os.environ | {"GIT_COMMITTER_DATE": "2027-01-01T00:00:00Z"}
        return subprocess.check_output(line, text=True, env=same_second).strip()

    def commit(self, subject, **changes):
        self.git("commit", "-q", "--allow-empty", "-m", subject)
        return self.measure(**changes)

    def measure(self, env="py", **changes):
        commit, self.date = self.git("rev-parse", "HEAD"), self.date - 1
        file = self.results / "vm" / f"{commit[:8]}-{env}.json"
        head = {"commit_hash": commit, "env_name": env, "date": self.date}
        file.write_text(json.dumps(head | {"params": {"machine": "vm"}, "results": float("nan")}))
        lines = b"\n".join(encode(record(m, 1.0, **changes)) for m in (2, 4))
        file.with_suffix(".jsonl.gz").write_bytes(gzip.compress(lines))
        return file

    def summary(self):
        page = zonobench.report(self.results, self.folder / "page")
        return page.with_name("summary.md").read_text()


@pytest.fixture
def repo(tmp_path):
    return Measured(tmp_path / "repo")


def test_the_newest_commit_is_the_child_whatever_the_dates_say(repo, tmp_path):
    repo.commit("good")
    old = shutil.copytree(repo.results, repo.folder / "old")
    file = repo.commit("bad", status="error")
    repo.git("commit", "-q", "--allow-empty", "-m", "not measured")
    assert f"at commit {file.name[:7]}" in repo.summary()
    assert [change.word for change in zonobench.compare(old, repo.results).changes] == ["worse"] * 2


def test_a_commit_that_was_rebased_away_is_neither_the_newest_nor_in_the_history(repo):
    repo.commit("first", gives_up=0.025)
    repo.commit("dropped", status="error")
    repo.git("reset", "-q", "--hard", "HEAD~1")
    file = repo.commit("looser", gives_up=0.84)
    summary = repo.summary()
    assert f"at commit {file.name[:7]}" in summary
    assert "looser | cube + clarabel, p2-0 | loss | it gave up 2.5 %, and now 84 %" in summary
    assert ("dropped" in summary, "1 measured commit on other" in summary) == (False, True)
    assert zonobench.load(repo.results)["commit"].nunique() == 3


def test_a_copy_of_the_results_keeps_their_order_without_git(repo, tmp_path):
    names = [repo.commit(subject).name[:7] + f" {subject}" for subject in "abc"]
    keep_lineage(repo.results, repo.folder, dates_of(result_files(repo.results)))
    copy = shutil.copytree(repo.results, tmp_path / "copy")
    shutil.rmtree(repo.folder)
    assert list(read_history(copy).commits.values()) == names


def test_compare_reads_no_records_but_the_newest(repo):
    repo.commit("old").with_suffix(".jsonl.gz").write_bytes(b"\x1f\x8b unreadable")
    repo.commit("new")
    assert zonobench.compare(repo.results, repo.results).matched == 2


@pytest.mark.parametrize("kept", [0, 30, 90])
def test_a_file_of_asvs_that_was_cut_short_costs_none_of_its_records(repo, kept):
    file = repo.commit("only")
    file.write_bytes(file.read_bytes()[:kept])
    assert "2 cases: 2 solved" in repo.summary()


def test_two_versions_of_a_solver_are_named_and_each_is_set_against_itself(repo):
    def version(number):
        return {"env": f"py-clarabel{number}", "environment": {"packages": {"clarabel": number}}}

    worse = repo.commit("one", **version("0.10"), status="error")
    better = repo.measure(**version("0.11"))
    summary = repo.summary()
    assert all(f"## Findings: clarabel {number}" in summary for number in ("0.10", "0.11"))
    assert "processor 1" not in summary
    same = zonobench.compare(repo.results, repo.results)
    assert (same.matched, same.changes) == (4, [])
    found = zonobench.compare(better, worse)
    assert (found.regression, found.notes) == (True, ["clarabel went from 0.11 to 0.10"])
    assert zonobench.compare(worse, repo.results).changes == []
