"""The folder that `track` shares with the benchmarks that asv runs for it."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from zonobench.base.units import INSTRUCTION_RESOLUTION
from zonobench.commands.track.versions import REQUIREMENTS, Versions
from zonobench.harness.records.record import AsvRecord
from zonobench.reporting.loading.asv_files import read_runs
from zonobench.reporting.regressions.history import answers_folder

_SETTINGS, _SUITE = "track.json", "suite"
_PIP = "in-dir={env_dir} python -m pip"


@dataclass(frozen=True)
class Tracked:
    solver: str
    study: str
    formulations: list[str]  # whose instructions are counted; none without valgrind
    parameters: int  # m of the plant on which they are


@dataclass(frozen=True)
class TrackFolder:
    root: Path

    @property
    def configuration(self) -> Path:
        return self.root / "asv.conf.json"

    @property
    def suite(self) -> Path:
        return self.root / _SUITE

    @property
    def log(self) -> Path:
        return self.root / "asv.log"

    @property
    def commits(self) -> Path:
        return self.root / "commits.txt"

    @property
    def news(self) -> Path:
        """The file with one line on what is being measured."""
        return self.root / "news.txt"

    def counts(self, commit: str) -> list[AsvRecord]:
        """Read a version's Records with instructions, one for each formulation."""
        records = (r for run in read_runs(self.root / "results", commit) for r in run.records)
        order = self.tracked().formulations
        return sorted(records, key=lambda record: order.index(str(record.formulation)))

    def answers(self, commit: str) -> Path:
        """The folder with one version's answers to the study."""
        return answers_folder(self.root, commit)

    def ending(self, commit: str) -> Path:
        """The file that is written last for a version.

        It is empty, or says why the version could not be given the study.
        """
        return self.answers(commit) / "ending.txt"

    def cases(self, commit: str) -> Path:
        return self.answers(commit) / "cases"

    def of_a_case(self, commit: str, case: str, suffix: str) -> Path:
        return self.cases(commit) / f"{case}{suffix}"

    def packages(self, commit: str) -> Path:
        """The folder with a copy of a version's packages, so that a case can be repeated."""
        return self.answers(commit) / "packages"

    def tracked(self) -> Tracked:
        return Tracked(**json.loads((self.root / _SETTINGS).read_text()))

    def prepare(self, tracked: Tracked, versions: Versions) -> None:
        self.suite.mkdir(parents=True)
        (self.root / _SETTINGS).write_text(json.dumps(asdict(tracked), indent=1))
        self.commits.write_text("\n".join(versions.names))
        self.configuration.write_text(json.dumps(_configuration(tracked, versions), indent=1))


def _configuration(tracked: Tracked, versions: Versions) -> dict[str, Any]:
    source = f"-r {{build_dir}}/{REQUIREMENTS}" if versions.are_releases else "{build_dir}"
    return {
        "version": 1,
        "project": tracked.solver,
        "project_url": "#",
        "repo": str(versions.repository),
        "repo_subdir": versions.package_folder,
        "branches": ["HEAD"],
        "environment_type": "virtualenv",
        "matrix": {"env_nobuild": {"ZONOBENCH_TRACKED": tracked.solver}},  # which reports read
        "build_command": [f"{_PIP} wheel --no-deps -w {{build_cache_dir}} {source}"],
        "install_command": [
            f"{_PIP} install --force-reinstall --no-deps {{wheel_file}}",
            f"{_PIP} install {{wheel_file}}",  # for any dependencies of its own
        ],
        "uninstall_command": [],
        "install_timeout": 3600,  # a solver in C or Rust may take long to build
        "build_cache_size": 100,
        "plugins": [".zonobench.asv"],
        "benchmark_dir": _SUITE,
        "regressions_thresholds": {".*": INSTRUCTION_RESOLUTION - 1},
    }
