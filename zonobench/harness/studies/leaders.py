"""The leaders of each contest, once more with several threads."""

import warnings
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace

from zonobench.harness.contests.judging import compare_candidates
from zonobench.harness.processes.cores import usable_processors
from zonobench.harness.records.record import Record
from zonobench.harness.studies.grid import sweeps
from zonobench.solving.case import Case, Sweep


def with_more_threads(
    contests: Iterable[list[Case]], records: Mapping[str, Record], threads: int
) -> list[Sweep]:
    """Give each contest's best and next more threads, on the plants that every solver met."""
    if usable_processors() < threads:
        message = f"the leaders are not repeated: {threads} threads need as many processors"
        warnings.warn(message, stacklevel=1)
        return []
    by_plant: dict[Hashable, list[Case]] = defaultdict(list)
    for cases in contests:
        comparison = compare_candidates([records[case.key] for case in cases])
        two = (comparison.best, comparison.next) if comparison else ()
        leaders = {candidate.solver for candidate in two if candidate}
        for case in cases:
            if case.solver in leaders and not case.tiebreak:
                plant = case.subject.name, case.subject.hash, case.goal
                by_plant[plant].append(replace(case, threads=threads))
    return sweeps(by_plant.values())
