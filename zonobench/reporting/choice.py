"""From the records of a race to a ranking and one piece of advice."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import geometric_mean, median

from zonobench.lmi.formulations import FORMULATIONS
from zonobench.measure.losses import MARGIN_NOISE
from zonobench.measure.record import VERIFIED, Record
from zonobench.units import format_seconds

# A choice that gives up less is preferred while it costs no more than this beside the fastest.
_AFFORDABLE_FACTOR, _AFFORDABLE_SECONDS = 2.0, 0.02
_SAME_LOSS = 0.005


@dataclass(frozen=True)
class Entry:
    """One choice over all the plants: its geometric mean time, and the worst of the rest."""

    formulation: str
    solver: str
    status: str
    time: float | None  # None unless every answer passed the check
    memory_bytes: int | None
    certified: bool  # on every plant that any choice certified, and on at least one
    gives_up: float | None  # the upper end, where only a range is known
    message: str


def ranked(records: Sequence[Record]) -> list[Entry]:
    """The one to use, if any is certified; then the others that are, by time; then the rest."""
    certifiable = {record.plant_hash for record in records if _surely_certified(record)}
    by_choice = defaultdict(list)
    for record in records:
        by_choice[str(record.formulation), record.solver].append(record)
    entries = [_entry(own, certifiable) for own in by_choice.values()]
    entries.sort(
        key=lambda e: (e.time is None, not e.certified, e.time or 0, e.status != "timeout")
    )
    if usable := [entry for entry in entries if entry.certified and entry.time]:
        fastest = usable[0].time or 0
        limit = max(_AFFORDABLE_FACTOR * fastest, fastest + _AFFORDABLE_SECONDS)
        near = [entry for entry in usable if (entry.time or 0) <= limit]
        least = min(map(_loss, near))
        best = next(entry for entry in near if _loss(entry) <= least + _SAME_LOSS)
        entries.insert(0, entries.pop(entries.index(best)))
    return entries


def _surely_certified(record: Record) -> bool:
    """Whether a margin of about 0 comes out certified is luck."""
    lucky = record.goal == "margin" and (record.objective or 0) <= MARGIN_NOISE
    return record.certified and not lucky


def _loss(entry: Entry) -> float:
    """Where nothing is known, scalar multipliers still give up at least as much as the others."""
    unknown = 0.5 if FORMULATIONS[entry.formulation].answer != "scalar" else 1.0
    return unknown if entry.gives_up is None else entry.gives_up


def _entry(own: list[Record], certifiable: set[str]) -> Entry:
    failed = next((record for record in own if record.status not in VERIFIED), None)
    formulation, losses = str(own[0].formulation), []
    for record in own:
        if record.gives_up is not None or record.gives_up_range:
            losses.append(record.gives_up or max(record.gives_up_range or [0.0]))
    return Entry(
        formulation,
        own[0].solver,
        (failed or own[0]).status,
        None if failed else geometric_mean([median(record.samples) for record in own]),
        None if failed else max(record.memory_bytes or 0 for record in own),
        bool(certifiable) and all(r.certified for r in own if r.plant_hash in certifiable),
        None if failed else max(losses, default=0.0 if FORMULATIONS[formulation].exact else None),
        failed.message if failed else "",
    )


def is_usable(entry: Entry) -> bool:
    return entry.certified and entry.time is not None


def advice(ranking: list[Entry], records: Sequence[Record]) -> str:
    best, plants = ranking[0], {record.plant_hash: record.plant for record in records}
    certified = {record.plant_hash for record in records if _surely_certified(record)}
    if not is_usable(best):
        if certified:
            return (
                "No one choice both certified and passed the check on every plant that another did."
            )
        if any(record.status in VERIFIED for record in records):
            return "No choice found a certificate, so none is recommended."
        return "No choice gave a checked answer in the time; allow more with --seconds."
    loss = "an unknown share" if best.gives_up is None else f"at most {100 * best.gives_up:.1f} %"
    loss = "nothing" if best.gives_up is not None and best.gives_up < 5e-4 else loss
    text = (
        f"Use {best.formulation} with {best.solver}: it is certified in "
        f"{format_seconds(best.time or 0)} and gives up {loss}"
    )
    if lost := [name for key, name in plants.items() if key not in certified]:
        text += f", but no choice certified {', '.join(lost)}"
    return text + "."
