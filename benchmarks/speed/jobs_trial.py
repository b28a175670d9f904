"""Whether two sweeps at once give the times and the winners that they give alone.

`python -m benchmarks.speed.jobs_trial` prints this table alone.
"""

from tempfile import TemporaryDirectory
from time import perf_counter

import pandas as pd
from rich.console import Console
from rich.table import Table

import zonobench
from benchmarks.profiles import PARAMETERS, SOLVERS
from zonobench.harness.processes.cores import physical_cores
from zonobench.harness.processes.host import hosts

STUDY = {
    "parameters": PARAMETERS,
    "seeds": [0, 1],
    "solvers": SOLVERS,
    "time_limit": 0.25,
    "repeats": 2,
    "exact": False,
}
_CONTEST = ["plant", "formulation"]


def _measured(jobs: int) -> tuple[float, "pd.Series[float]"]:
    """Run the study, and return how long that took and each case's time."""
    hosts().close()  # so that every run has its solvers to load
    with TemporaryDirectory() as folder:
        start = perf_counter()
        zonobench.run(STUDY, folder, jobs=jobs)
        seconds = perf_counter() - start
        return seconds, zonobench.load(folder).set_index([*_CONTEST, "solver"])["time"].dropna()


def jobs_table() -> Table:
    table = Table("against a run alone", "speed-up", "median time", "5 % to 95 %", "same winner")
    if len(physical_cores()) < 2:
        table.caption = "Not measured, since only one physical core may be used."
        return table
    seconds, first = _measured(jobs=1)
    for name, jobs in (("two at once", 2), ("alone again", 1)):
        own_seconds, times = _measured(jobs)
        both = pd.DataFrame({"first": first, "later": times}).dropna()
        low, middle, high = (both["later"] / both["first"]).quantile([0.05, 0.5, 0.95])
        winners = both.groupby(level=_CONTEST).idxmin()
        table.add_row(
            name,
            f"{seconds / own_seconds:.2f}",
            f"{middle:.3f}",
            f"{low:.2f} to {high:.2f}",
            f"{(winners['first'] == winners['later']).sum()} of {len(winners)}",
        )
    return table


if __name__ == "__main__":
    Console(width=150).print(jobs_table())
