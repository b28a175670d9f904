"""The asv benchmarks of `track`. They run where one version of the solver is installed."""

import os
from contextlib import suppress
from pathlib import Path

from zonobench.asv.classes import Counted, each, metric
from zonobench.base.errors import InputError
from zonobench.commands.track.answers import failures
from zonobench.commands.track.folder import TrackFolder
from zonobench.harness.records.record import AsvRecord

_LONGEST = 10**6  # seconds. Each case of a study has a limit of its own
_SUITE = '''"""Written by `zonobench track`."""

from pathlib import Path

from zonobench.commands.track.benchmarks import answers_in, counts_in

_ROOT = Path(__file__).resolve().parents[1]
Answers, Solver = answers_in(_ROOT), counts_in(_ROOT)
'''


def write_suite(folder: TrackFolder) -> None:
    (folder.suite / "__init__.py").write_text(_SUITE)


def answers_in(root: Path) -> type:
    """Make the class that runs the study, with the solver's log of each case."""

    class Answers:
        version = "1"
        timeout = _LONGEST

        def track_failures(self) -> int:
            return failures(TrackFolder(root), os.environ["ASV_COMMIT"])

        vars(track_failures)["unit"] = "cases without a checked answer"

    return Answers


def counts_in(root: Path) -> type | None:
    """Make the class that counts instructions, unless there is no formulation or no such solver."""
    tracked = TrackFolder(root).tracked()
    with suppress(InputError):  # `Answers` will say what is wrong

        class Solver(Counted):
            study = {
                "parameters": tracked.parameters,
                "formulations": tracked.formulations,
                "solvers": tracked.solver,
            }
            parts = ("solve",)  # building is ours, and not the solver's

            @metric("instructions to solve", "instructions")
            def track_instructions(self, *records: AsvRecord) -> int:
                return self.instructions("solve", records)

            @metric("iterations", "iterations")
            def track_iterations(self, *records: AsvRecord) -> int:
                return int(sum(each(records, "iterations")))

        return Solver
    return None
