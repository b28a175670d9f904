"""Whether a study's failures are the solvers' own: each is run again with the solver's defaults.

Run it with `python -m benchmarks.speed.default_settings STUDY FOLDER`, where FOLDER has the results
of STUDY. A failure that the defaults do not have is our doing.
"""

import sys
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.table import Table

from zonobench.harness.measurement import measure
from zonobench.harness.record import VERIFIED
from zonobench.harness.record_files import read_records, records_file
from zonobench.harness.study_grid import cases_by_plant
from zonobench.harness.study_spec import read_study
from zonobench.solving.case import Case

# Every tolerance that our adapters set, at the value that it has otherwise.
_CLARABEL = dict.fromkeys(("tol_feas", "tol_gap_abs", "tol_gap_rel"), 1e-8)
DEFAULTS: dict[str, dict[str, Any]] = {
    "clarabel": _CLARABEL,
    "scs": {"eps_abs": 1e-4, "eps_rel": 1e-4},
    "cvxopt": {"abstol": 1e-7, "reltol": 1e-6, "feastol": 1e-7},
    "csdp": dict.fromkeys(("axtol", "atytol", "objtol"), 1e-8),
    "dsdp": {"gaptol": 1e-6},
    "sdpa": {"epsilonStar": 1e-7, "epsilonDash": 1e-7},
    "copt": {"FeasTol": 1e-6, "DualTol": 1e-6},
    "qics": {"tol_gap": 1e-8, "tol_feas": 1e-8},
    "sdpt3": {"gaptol": 1e-8, "inftol": 1e-8},
    "sedumi": {"eps": 1e-8},
}


def passes_with_defaults(case: Case) -> bool:
    return measure(replace(case, options=DEFAULTS[case.solver])).status in VERIFIED


def main(study: str, folder: str) -> None:
    cases = {case.key: case for cases in cases_by_plant(read_study(study)) for case in cases}
    counts: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for record in read_records(records_file(Path(folder))):
        if record.solver in DEFAULTS and not record.tiebreak:
            own = counts[record.solver, record.accuracy]
            own[record.status] += 1
            if record.status in ("inaccurate", "error", "timeout"):
                own["ours"] += passes_with_defaults(cases[record.case])
                own["claimed"] += record.claimed == "optimal"
    columns = (
        "solved",
        "infeasible",
        "inaccurate",
        "claimed",
        "error",
        "timeout",
        "skipped",
        "ours",
    )
    names = {"claimed": "of which claimed", "ours": "failed, but pass with defaults"}
    table = Table("solver", "accuracy", *(names.get(column, column) for column in columns))
    table.title = study
    for key, own in sorted(counts.items()):
        table.add_row(*key, *(str(own[column]) for column in columns))
    Console(width=150).print(table)


if __name__ == "__main__":
    main(*sys.argv[1:])
