"""The one comparison of Records. `compare`, `track`, the history and `make continuous` ask here.

The limits were tried on repeated identical runs on a noisy machine. benchmarks/speed/noise.py does
that again. Each is a factor, unless its name says otherwise.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from statistics import fmean, median
from typing import Literal

from zonobench.adapters.solution import ACCURACIES
from zonobench.base.units import (
    INSTRUCTION_RESOLUTION,
    MEMORY_RESOLUTION,
    format_bytes,
    format_loss,
    format_seconds,
)
from zonobench.harness.contests.candidates import has_time
from zonobench.harness.contests.leads import time_of
from zonobench.harness.records.identity import name_of, problem_of, redefined, unusual_decay
from zonobench.harness.records.record import NOT_RUN, VERIFIED, AsvRecord, Record, machine_of
from zonobench.solving.aims import aim_of

TIME_OF_A_CASE = 1.2  # with many samples
TIME_OF_A_SERIES, CASES_IN_A_SERIES = 1.15, 4
NOISE = 0.3  # of one paced sample's logarithm, as far as it plausibly strays
_NEAR_THE_LIMIT = 0.4  # of the time limit: noise alone can take such a solve past it

MEMORY = 1.2
EXACT_BYTES, ROUGH_BYTES = 2 * MEMORY_RESOLUTION, 10**6  # and by at least this, by the meter

LOSS = 0.005  # a share of the exact objective, beyond what the solvers' errors explain
_ERRORS_IN_AN_OBJECTIVE = 10  # times the accuracy

WHOLE, DEFINITION = "build + solve", "definition"

Word = Literal["worse", "better", "changed"]
Pair = tuple[Record, Record]  # of one case: the old, and the new


@dataclass(frozen=True)
class Difference:
    """One way in which a case, or a method over many plants, has changed beyond the noise."""

    word: Word
    quantity: str  # "status", "definition", "loss", "memory", "instructions" or "time"
    record: Record  # the new one; for a method, that of its first plant
    detail: str
    ratio: float | None = None
    part: str = ""  # "build" or "solve", where they are judged apart
    is_of_a_method: bool = False

    @property
    def subject(self) -> str:
        method = method_of(self.record)
        named = method if self.is_of_a_method else f"{self.record.plant}: {method}"
        return ", ".join(filter(None, (named, self.part)))


def method_of(record: Record) -> str:
    choice = " + ".join(filter(None, (record.formulation, record.solver)))
    words = (choice, record.goal or "SDP file", unusual_decay(record), record.accuracy)
    return ", ".join(filter(None, words))


def identity_of(record: Record) -> Hashable:
    """Tell a case from all others of its run, in which two plants may have one name."""
    return _name_of(record), record.plant and record.plant_hash


def _name_of(record: Record) -> Hashable:
    return name_of(record), is_guard(record)


def is_guard(record: Record) -> bool:
    return isinstance(record, AsvRecord) and record.guard


def instructions_of(record: Record) -> dict[str, int]:
    return (record.instructions if isinstance(record, AsvRecord) else None) or {}


def timed_parts(record: Record) -> dict[str, float]:
    """Give the seconds that are compared. A guard's building would hide in its solve's time."""
    if record.status not in VERIFIED:
        return {}
    if is_guard(record):
        return {part: seconds for part in ("build", "solve") if (seconds := record.seconds[part])}
    return {WHOLE: time_of(record)} if has_time(record) else {}


def paired(old: Iterable[Record], new: Iterable[Record]) -> list[Pair]:
    """Match the cases that both runs have: by name, where a plant has been edited."""
    before = {identity_of(record): record for record in old}
    matched = [(before.pop(identity_of(record), None), record) for record in new]
    left = {_name_of(record): record for record in before.values()}
    matched = [(first or left.pop(_name_of(record), None), record) for first, record in matched]
    return [(first, record) for first, record in matched if first]


def differences(pairs: list[Pair]) -> list[Difference]:
    """Find every change that exceeds the noise, with the regressions first."""
    sound = [(old, new) for old, new in pairs if not (old.check_crashed or new.check_crashed)]
    answered = [(old, new) for old, new in sound if {old.status, new.status} <= set(VERIFIED)]
    found = [
        *(change for pair in sound for change in _of_the_answer(*pair)),
        *_of_definitions(pairs),
        *_of_losses(answered),
        *(change for pair in answered for change in _of_memory(*pair)),
        *(change for pair in answered for change in _of_instructions(*pair)),
        *_of_times([pair for pair in answered if on_one_machine(*pair)]),
    ]
    return sorted(found, key=lambda difference: difference.word != "worse")


def on_one_machine(old: Record, new: Record) -> bool:
    return machine_of(old.environment) == machine_of(new.environment)


def _of_the_answer(old: Record, new: Record) -> Iterator[Difference]:
    if not (word := _change_of_status(old, new)):
        return
    limit = new.time_limit or math.inf
    was_stopped = new.status in ("timeout", "skipped") or _with_its_check(new) >= limit
    if word == "worse" and was_stopped and _with_its_check(old) > _NEAR_THE_LIMIT * limit:
        word = "changed"
    cause = new.message if new.status not in VERIFIED else ""
    detail = "; ".join(filter(None, (f"{_answer(old)} to {_answer(new)}", cause)))
    yield Difference(word, "status", new, detail)


def _with_its_check(record: Record) -> float:
    return sum(filter(None, record.seconds.values()))


def _answer(record: Record) -> str:
    unclaimed = " (the solver says that it failed)" * _is_unclaimed(record)
    return record.status + ", certified" * record.certified + unclaimed


def _is_unclaimed(record: Record) -> bool:
    """Whether an answer passes our check, while the solver's own users would get an error."""
    return record.status in VERIFIED and record.claimed == "unfinished"


def _change_of_status(old: Record, new: Record) -> Word | None:
    if old.status in VERIFIED:
        return _of_checked_answers(old, new) if new.status == old.status else "worse"
    if new.status in VERIFIED:
        return "better"
    if _answer(old) == _answer(new) or old.status in NOT_RUN or new.status in NOT_RUN:
        return None
    return "worse" if old.status != new.status == "error" else "changed"


def _of_checked_answers(old: Record, new: Record) -> Word | None:
    gains = [0]
    if None not in (old.objective, new.objective):  # asv's bare numbers may not tell
        gains.append(new.certified - old.certified)
    if old.claimed and new.claimed:
        gains.append(_is_unclaimed(old) - _is_unclaimed(new))
    return "worse" if min(gains) < 0 else "better" if max(gains) > 0 else None


def _of_definitions(pairs: list[Pair]) -> Iterator[Difference]:
    edited = redefined((old for old, _ in pairs), (new for _, new in pairs))
    for field, name in sorted(edited):
        record = next(new for _, new in pairs if getattr(new, field) == name)
        detail = f"the definition of the {field} {name} has changed"
        yield Difference("changed", DEFINITION, record, detail, is_of_a_method=True)


def _of_losses(pairs: list[Pair]) -> Iterator[Difference]:
    """Compare what each formulation gives up on each problem, which is the same on every solver."""
    seen = set()
    for old, new in pairs:
        key = problem_of(new), new.formulation
        if key not in seen and old.certified == new.certified and (found := _of_the_loss(old, new)):
            seen.add(key)
            yield found


def _of_the_loss(old: Record, new: Record) -> Difference | None:
    if not (old.objective and new.objective):
        return None
    error = _ERRORS_IN_AN_OBJECTIVE * ACCURACIES.get(new.accuracy, ACCURACIES["low"])
    if old.gives_up is not None and new.gives_up is not None:
        more, scale = new.gives_up - old.gives_up, new.exact_objective or new.objective
        detail = f"it gave up {format_loss(old.gives_up)}, and now {format_loss(new.gives_up)}"
    elif problem_of(old) == problem_of(new) and new.certified:  # the exact answer is not known
        more, scale = aim_of(new.goal).shortfall(new.objective, old.objective), old.objective
        detail = f"objective {old.objective:.6g} to {new.objective:.6g}"
    else:
        return None
    if abs(more) <= LOSS + error * (1 + 1 / abs(scale)):
        return None
    return Difference("worse" if more > 0 else "better", "loss", new, detail)


def _word_for(ratio: float) -> Word:
    return "worse" if ratio > 1 else "better"


def _of_memory(old: Record, new: Record) -> Iterator[Difference]:
    before, after = old.memory_bytes, new.memory_bytes
    if before is None or after is None or old.memory_meter != new.memory_meter:
        return
    least, most = sorted((before, after))
    noise = EXACT_BYTES if new.memory_meter == "exact" else ROUGH_BYTES
    if most > MEMORY * least and most - least > noise:
        ratio, detail = after / max(before, 1), f"{format_bytes(before)} to {format_bytes(after)}"
        yield Difference(_word_for(ratio), "memory", new, detail, ratio)


def _of_instructions(old: Record, new: Record) -> Iterator[Difference]:
    before, after = instructions_of(old), instructions_of(new)
    for part in sorted(before.keys() & after.keys()):
        ratio = after[part] / before[part]
        if max(ratio, 1 / ratio) >= INSTRUCTION_RESOLUTION:
            detail = f"{abs(ratio - 1):.1%} {'more' if ratio > 1 else 'fewer'} instructions"
            if part == "solve" and old.iterations and new.iterations:
                detail += f"; iterations {old.iterations} to {new.iterations}"
            yield Difference(_word_for(ratio), "instructions", new, detail, ratio, part)


@dataclass(frozen=True)
class _Slowdown:
    record: Record  # the new one
    seconds: tuple[float, float]
    log: float  # of new over old, at equal pace
    noise: float  # how far that could move by chance


def _of_times(pairs: list[Pair]) -> Iterator[Difference]:
    by_method = defaultdict(list)
    for old, new in pairs:
        before, after = timed_parts(old), timed_parts(new)
        for part in before.keys() & after.keys():
            slowdown = _slowdown(old, new, before[part], after[part])
            by_method[method_of(new), "" if part == WHOLE else part].append(slowdown)
    for (_, part), cases in sorted(by_method.items()):
        yield from _of_a_method(cases, part)
        for case in cases:
            if abs(case.log) > max(math.log(TIME_OF_A_CASE), 1.5 * case.noise):
                ratio, span = math.exp(case.log), " to ".join(map(format_seconds, case.seconds))
                detail = f"{span}, ×{ratio:.2f} at equal pace"
                yield Difference(_word_for(ratio), "time", case.record, detail, ratio, part)


def _slowdown(old: Record, new: Record, before: float, after: float) -> _Slowdown:
    log, noise = math.log(after / before), math.log(2)
    if is_paced(old) and is_paced(new):
        log -= math.log(pace_of(new) / pace_of(old))
        noise = 2 * NOISE * math.sqrt(1 / len(old.samples) + 1 / len(new.samples))
    return _Slowdown(new, (before, after), log, noise)


def is_paced(record: Record) -> bool:
    return len(record.paces) == len(record.samples) > 0


def pace_of(record: Record) -> float:
    """Give the pace that takes the record's median time to the median of its paced times."""
    logs = [math.log(max(seconds, 1e-9)) for seconds in record.samples]
    paced = [log - math.log(pace) for log, pace in zip(logs, record.paces, strict=True)]
    return math.exp(median(logs) - median(paced))


def _of_a_method(cases: list[_Slowdown], part: str) -> Iterator[Difference]:
    """Judge a method over its plants, where it shows at a smaller factor than one case can."""
    weights = [case.noise**-2 for case in cases]
    overall = fmean([case.log for case in cases], weights)
    limit = max(math.log(TIME_OF_A_SERIES), sum(weights) ** -0.5)
    agreeing = fmean(case.log * overall > 0 for case in cases) >= 0.75
    if len(cases) >= CASES_IN_A_SERIES and abs(overall) > limit and agreeing:
        ratio = math.exp(overall)
        detail = f"×{ratio:.2f} over {len(cases)} plants"
        yield Difference(_word_for(ratio), "time", cases[0].record, detail, ratio, part, True)
