"""A contest's ruling as a ranking of every choice, and in words."""

from collections.abc import Sequence
from dataclasses import dataclass

from zonobench.base.units import format_seconds
from zonobench.harness.contest import Ruling, gives_up
from zonobench.harness.contest_candidates import (
    Entrant,
    entrants,
    has_time,
    plant_of,
    surely_certified,
)
from zonobench.harness.record import Record


@dataclass(frozen=True)
class Entry:
    """One choice over all the plants: its geometric mean time, and the worst of the rest."""

    formulation: str
    solver: str
    status: str
    time: float | None  # None unless its answers passed the check
    memory_bytes: int | None
    certified: bool  # on the plants that any choice certified, and on at least one
    gives_up: float | None  # the upper end, where only a range is known
    message: str


def ranked(records: Sequence[Record], ruling: Ruling | None) -> list[Entry]:
    """The one to use; then the others that are certified, by time; then the rest."""
    best = ruling and (ruling.best.formulation, ruling.best.solver)

    def place(entry: Entry) -> tuple[float, ...]:
        is_best = (entry.formulation, entry.solver) == best
        was_stopped = entry.status == "timeout"
        return not is_best, not entry.time, not entry.certified, entry.time or 0, not was_stopped

    return sorted(map(_entry, entrants(records)), key=place)


def _entry(entrant: Entrant) -> Entry:
    choice = (str(entrant.formulation), entrant.solver)
    certified = bool(entrant.certifiable) and entrant.certifies
    if not entrant.passes:
        failed = next(record for record in entrant.records if not has_time(record))
        return Entry(*choice, failed.status, None, None, certified, None, failed.message)
    passed = list(entrant.runs.values())
    memory = max(record.memory_bytes or 0 for record in passed)
    return Entry(*choice, passed[0].status, entrant.time, memory, certified, gives_up(entrant), "")


def advice(records: Sequence[Record], ruling: Ruling | None) -> str:
    certified = {plant_of(record) for record in records if surely_certified(record)}
    if not any(map(has_time, records)):
        return "No choice gave a checked answer in the time; allow more with --seconds."
    if not certified:
        return "No choice found a certificate, so none is recommended."
    if ruling is None:
        return "No one choice both certified and passed the check on every plant that another did."
    best, share = ruling.best, gives_up(ruling.best)
    loss = "an unknown share" if share is None or share == 1 else f"at most {100 * share:.1f} %"
    loss = "nothing" if share is not None and share < 5e-4 else loss
    text = (
        f"Use {best.formulation} with {best.solver}: it is certified in "
        f"{format_seconds(best.time)} and gives up {loss}"
    )
    if lost := dict.fromkeys(r.plant for r in records if plant_of(r) not in certified):
        text += f", but no choice certified {', '.join(lost)}"
    return f"{text}.\nVerdict: {in_words(ruling)}." if ruling.next else f"{text}."


def in_words(ruling: Ruling, solvers_only: bool = False) -> str:
    """The verdict on the best, with the 95 % interval for next ÷ best."""

    def name(entrant: Entrant) -> str:
        return entrant.solver if solvers_only else entrant.name

    if ruling.next is None or ruling.lead is None:
        return "open: it has no rival"
    low, high = ruling.lead.interval()
    span = f"{low:.2f} to {high:.2f}" if high < 1000 else "no useful interval"
    relation = {"ahead": "ahead of", "level": "level with", "open": "open against"}[ruling.verdict]
    text = f"{relation} {name(ruling.next)}, which takes {ruling.lead.ratio:.2f}× as long ({span})"
    if other := ruling.by_own_clocks():
        text += f"; by the solvers' own clocks, {name(other)} is faster"
    return text
