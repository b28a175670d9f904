"""What `compare` and `report` cost on a long history: the reference suite at 10 and 100 commits.

Run it as `python -m benchmarks.speed.long_history`.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

from rich.console import Console
from rich.table import Table

from zonobench.base.units import format_bytes, format_seconds
from zonobench.harness.records.files import BESIDE_ASV
from zonobench.reporting.loading.asv_files import result_files

REFERENCE = Path(__file__).resolve().parents[2] / "results" / "records" / "asv"
_GIT = ("git", "-c", "user.name=zonobench", "-c", "user.email=", "-c", "commit.gpgsign=false")


def write_history(folder: Path, commits: int) -> Path:
    """Make a repository in which every commit has the reference run's results."""
    (file,), results = result_files(REFERENCE), folder / "results"
    shutil.copytree(REFERENCE, results, ignore=shutil.ignore_patterns(f"{file.commit[:8]}*"))
    subprocess.run([*_GIT, "init", "-q"], cwd=folder, check=True)
    for number in range(commits):
        line = [*_GIT, "commit", "-q", "--allow-empty", "-m", f"Change {number}"]
        subprocess.run(line, cwd=folder, check=True)
    for commit in subprocess.check_output([*_GIT, "rev-list", "HEAD"], cwd=folder).decode().split():
        copy = results / file.path.parent.name / (commit[:8] + file.path.name[8:])
        copy.write_text(file.path.read_text().replace(file.commit, commit))
        shutil.copy(file.path.with_suffix(BESIDE_ASV), copy.with_suffix(BESIDE_ASV))
    return results


def cost(*words: object) -> str:
    """Run a command, and give its time and its peak memory."""
    line, start = [sys.executable, "-m", "zonobench", *map(str, words)], perf_counter()
    with subprocess.Popen(line, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(line)} failed")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return f"{format_seconds(perf_counter() - start)}, {format_bytes(peak)}"


def history_table() -> Table:
    table = Table("commits", "compare", "report", caption="The target is under 1 GB for each.")
    for commits in (10, 100):
        with TemporaryDirectory() as name:
            results = write_history(Path(name), commits)
            page = results.with_name("page")
            costs = cost("compare", results, results), cost("report", results, "-o", page)
            table.add_row(str(commits), *costs)
    return table


if __name__ == "__main__":
    Console(width=150).print(history_table())
