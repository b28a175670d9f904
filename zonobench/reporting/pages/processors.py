"""A report's processors, and whether the same solvers win on them."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from itertools import permutations

from zonobench.base.units import counted, format_seconds
from zonobench.harness.contests.candidates import plant_of
from zonobench.harness.contests.judging import SpeedComparison, compare_candidates
from zonobench.harness.records.identity import settings_of, unusual_decay
from zonobench.harness.records.record import Record
from zonobench.reporting.blocks import Block, Fold, Table
from zonobench.reporting.pages.results import Results
from zonobench.reporting.tables.study_tables import days_of

_SAME, _CLOSE, _OPPOSITE = "the same", "too close to tell", "they disagree"


@dataclass(frozen=True)
class _SharedContest:
    name: str
    by_processor: dict[int, SpeedComparison]

    @property
    def outcome(self) -> str:
        comparisons = self.by_processor.values()
        if len({comparison.best.solver for comparison in comparisons}) == 1:
            return _SAME
        pairs = permutations(comparisons, 2)
        is_firm = any(_beats(one, other) and _beats(other, one) for one, other in pairs)
        return _OPPOSITE if is_firm else _CLOSE


def _beats(here: SpeedComparison, there: SpeedComparison) -> bool:
    """Whether the winner here is surely better, here, than the solver that won there."""
    if here.best.solver == there.best.solver:
        return False
    leads = [lead for rival, lead in here.behind if rival.solver == there.best.solver]
    return all(lead.verdict() == "ahead" for lead in leads)


def processor_blocks(every: list[Results]) -> Iterator[Block]:
    yield _list_of(every)
    for reasons in filter(None, dict.fromkeys(each.every["why_apart"].iloc[0] for each in every)):
        yield f"Some folders are of one processor, but are kept apart: {reasons}."
    contests = list(_shared_contests(every))
    yield _agreement(contests)
    if differing := [contest for contest in contests if contest.outcome != _SAME]:
        yield Fold("Where the winners differ", [_table_of(differing, every)])


def _list_of(every: list[Results]) -> Table:
    rows = [
        [
            results.name(number),
            results.machine,
            ", ".join(results.every["folder"].unique()),
            f"{len(results.every):,}",
            days_of(results.every) or "–",
        ]
        for number, results in enumerate(every, 1)
    ]
    caption = "Times are compared only within one of these"
    return Table(["name", "what it is", "folders", "cases", "measured on"], rows, caption)


def _shared_contests(every: list[Results]) -> Iterator[_SharedContest]:
    """Judge each contest again, among the solvers and the plants that all its processors had."""
    entries: dict[Hashable, dict[int, list[Record]]] = defaultdict(lambda: defaultdict(list))
    for number, results in enumerate(every):
        for record in (record for place in results.places for record in place.records):
            if record.solver not in results.absent:
                entries[_contest_of(record)][number].append(record)
    for by_processor in (each for each in entries.values() if len(each) > 1):
        cases = set.intersection(*(set(map(_case_of, own)) for own in by_processor.values()))
        if len({solver for solver, _ in cases}) < 2:
            continue
        judged = {
            number: comparison
            for number, own in by_processor.items()
            if (comparison := compare_candidates([r for r in own if _case_of(r) in cases]))
        }
        if len(judged) > 1:
            yield _SharedContest(_name_of(next(iter(by_processor.values()))[0]), judged)


def _contest_of(record: Record) -> Hashable:
    sizes = (record.family, record.parameters, record.states, record.inputs)
    plants = sizes if record.family else plant_of(record)
    return plants, record.goal, record.accuracy, record.formulation, *settings_of(record).items()


def _case_of(record: Record) -> tuple[str, str]:
    return record.solver, plant_of(record)


def _name_of(record: Record) -> str:
    sizes = f"{record.family}, m = {record.parameters}, n = {record.states}"
    words = (record.formulation, sizes if record.family else record.plant, record.goal)
    return ", ".join([*filter(None, [*words, unusual_decay(record)]), record.accuracy])


def _agreement(contests: list[_SharedContest]) -> str:
    if not contests:
        return "They share no contest between solvers, so their winners cannot be compared."
    counts = Counter(contest.outcome for contest in contests)
    shared = f"{counted(len(contests), 'contest')} between solvers that they share"
    if counts[_SAME] == len(contests) == 1:
        return "Their winners agree in the one contest between solvers that they share."
    if counts[_SAME] == len(contests):
        return f"Their winners agree: the same solver wins all of the {shared}."
    sentences = [f"Their winners agree in {counts[_SAME]:,} of the {shared}."]
    if counts[_CLOSE]:
        sentences.append(f"In {counts[_CLOSE]:,}, they differ but are too close to tell apart.")
    if counts[_OPPOSITE]:
        sentences.append(
            f"In {counts[_OPPOSITE]:,}, they disagree: each is surely ahead on its own processor."
        )
    return " ".join(sentences)


def _table_of(contests: list[_SharedContest], every: list[Results]) -> Table:
    def winner(comparison: SpeedComparison | None) -> str:
        best = comparison.best if comparison else None
        return f"{best.solver}, {format_seconds(best.time)}" if best else "–"

    numbers = range(len(every))
    rows = [
        [contest.name, *(winner(contest.by_processor.get(n)) for n in numbers), contest.outcome]
        for contest in contests
    ]
    header = ["contest", *(every[number].name(number + 1) for number in numbers), "the winners"]
    caption = "The winners among the solvers and plants that the processors share"
    return Table(header, rows, caption, name="processors")
