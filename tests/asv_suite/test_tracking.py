"""A solver's author tracks the commits of their own repository, with real asv and valgrind."""

import os
import re
import subprocess
import sys

import pytest
from conftest import ROOT
from support import SOLVERS_MANUAL, program

import zonobench
from benchmarks.tools.track import alarms


def repository(folder):
    """The manual's plug-in. Its fourth commit of six solves everything twice."""

    def git(*words):
        line = ["git", "-c", "user.name=test", "-c", "user.email=", *words]
        return subprocess.check_output(line, cwd=folder, text=True).strip()

    folder.mkdir()
    git("init", "-q")
    for name, text in re.findall(r"`(\S+)`:\n\n```\w+\n(.*?)```", SOLVERS_MANUAL, re.DOTALL):
        (folder / name).write_text(text)
    source, commits = folder / "my_solver.py", []
    for number in range(1, 7):
        text = source.read_text() + f"# change {number}\n"
        if number == 4:
            text = re.sub(r"(    found = .*\n)", r"\1\1", text)
        source.write_text(text)
        git("add", ".")
        git("commit", "-qm", f"change {number}")
        commits.append(git("rev-parse", "--short=7", "HEAD"))
    return commits


@pytest.mark.slow
def test_the_slower_commit_fails_the_comparison_and_asv_find_names_it(tmp_path):
    program("valgrind")
    commits = repository(tmp_path / "my solver")

    def tool(name, *words):
        line = [sys.executable, "-m", f"benchmarks.tools.{name}", *map(str, words)]
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        return subprocess.run(line, cwd=tmp_path, env=environment, capture_output=True, text=True)

    done = tool("track", "mine", "my solver", "--base", "HEAD~5", "--formulation", "cube")
    (worse,) = re.findall("^(?:WORSE|FAILED).*", done.stdout, re.MULTILINE)
    assert done.returncode == 1
    assert re.match(rf"WORSE {commits[3]} change 4: cube: \d\d.*iterations (\d+) to \1$", worse)
    configuration = tmp_path / ".asv" / "solvers" / "mine" / "asv.conf.json"
    found = tool("guest", "find", "--config", configuration, "HEAD~5..HEAD", "track_instructions")
    assert f"Greatest regression found: {commits[3]}" in found.stdout
    history = zonobench.report(configuration.parent).with_name("summary.md").read_text()
    assert re.findall(r"\| (\w+) change \d \| cube \+ mine", history) == [commits[3]]


def test_two_per_cent_or_a_lost_answer_is_a_regression_but_an_old_failure_is_not():
    def counts(instructions, fault=None):
        return {"cube": {"instructions": instructions, "iterations": 9, "fault": fault}}

    assert not alarms(counts(1000), counts(1019))
    assert alarms(counts(1000), counts(1021))
    assert alarms(counts(1000), counts(900, "inaccurate"))
    assert not alarms(counts(None, "inaccurate"), counts(None, "inaccurate"))
