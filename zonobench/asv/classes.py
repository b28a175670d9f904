"""The classes to build asv benchmarks on. Each metric makes one number of a cell's Records.

asv only lists the metrics, and measuring.py calls them. A metric's name and `version` are its
identity in asv's results.
"""

import inspect
import os
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import wraps
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any, ClassVar, TypeVar

from zonobench.asv.exchange import PLUGGED_IN
from zonobench.asv.grid import Grid, Label
from zonobench.base.errors import InputError
from zonobench.base.units import MEMORY_RESOLUTION
from zonobench.harness.records.record import STATUS_CODES, VERIFIED, AsvRecord

Method = TypeVar("Method", bound=Callable[..., Any])

STATUS_UNIT = "status code"
_NO_PLUGIN = 'needs "plugins": [".zonobench.asv"] in asv.conf.json, with the leading dot'
_GUARDS_FLOOR = 4 * MEMORY_RESOLUTION  # below it, the meter's noise would read as a regression
_PACE = 1e-3  # seconds, on the machine that paced times are scaled to


class NoNumber(Exception):
    """Raised by a metric whose cell has no number, with the reason."""


def metric(words: str, unit: str = "seconds", **more: Any) -> Callable[[Method], Method]:
    """Mark a method as one of our benchmarks. asv stores whatever is set here beside its name."""

    def mark(method: Method) -> Method:
        vars(method).update(more, words=words, unit=unit, of_zonobench=True)
        return method

    return mark


class Benchmark(ABC):
    """An asv class that has a study, and as yet no metric."""

    grid: ClassVar[Grid]
    skip_params: ClassVar[list[tuple[Label, ...]]] = []  # asv's way to leave cells out
    version = "1"  # raise it only if old and new numbers can no longer be compared
    rounds = 1  # asv's, each of which runs the study afresh

    @property
    @abstractmethod
    def study(self) -> Any:
        """The keys of a study file, or the name of such a file beside the class's own."""

    def __init_subclass__(cls) -> None:
        if inspect.isabstract(cls):
            return
        is_listed_by_asv = "asv_runner.discovery" in sys.modules
        if is_listed_by_asv and PLUGGED_IN not in os.environ:
            sys.exit(f"The benchmark {cls.__name__} {_NO_PLUGIN}.")
        try:
            cls.grid = Grid(cls().study, Path(inspect.getfile(cls)).parent)
        except InputError as error:
            raise InputError(f"the study of {cls.__name__}: {error}") from None
        for name, method in inspect.getmembers(cls, lambda found: hasattr(found, "of_zonobench")):
            setattr(cls, name, _for_a_class(inspect.unwrap(method), cls))


def _for_a_class(method: Callable[..., Any], cls: type[Benchmark]) -> Callable[..., Any]:
    """Copy a metric, since asv takes a benchmark's title and parameters from its function."""

    @wraps(method)
    def copy(*arguments: Any) -> Any:
        return method(*arguments)

    marks = vars(copy)
    axes = {name: list(axis) for name, axis in cls.grid.axes.items()}
    if marks.get("is_a_loss"):  # which is the same on every solver
        del axes["solver"]
        marks["skip_benchmark"] = not cls.grid.study.exact
    title = vars(cls).get("title", cls.__name__)
    marks["pretty_name"] = f"{title}: {marks['words']}"
    marks["param_names"], marks["params"] = list(axes), list(axes.values())
    return copy


def checked(records: Iterable[AsvRecord]) -> list[AsvRecord]:
    """Let a cell's Records through only if the answer on every plant has passed the check."""
    records = list(records)
    for record in (record for record in records if record.status not in VERIFIED):
        raise NoNumber(f"{record.status}: {record.message}")
    return records


def each(records: Iterable[AsvRecord], field: str) -> list[Any]:
    """Read one field of a cell's checked Records."""
    values = [getattr(record, field) for record in checked(records)]
    if None in values:
        raise NoNumber(f"skipped: its Record has no {field}")
    return values


def _over_the_plants(by_plant: list[list[float]]) -> list[float]:
    """Give one sample for each round: the geometric mean over the plants."""
    if len(set(map(len, by_plant))) > 1:  # then their rounds cannot be matched
        by_plant = [[median(samples)] for samples in by_plant]
    return list(map(geometric_mean, zip(*by_plant, strict=True)))


# Version 1 was the kernel's high-water mark.
_as_memory = metric("peak memory above idle", "bytes", version="2")


class Study(Benchmark):
    """The base of an asv class that measures a study.

    Set `study` in a subclass, and each of its lists becomes a parameter. A cell has a plant for
    each seed.
    """

    @metric("time to build and solve")
    def time_build_and_solve(self, *records: AsvRecord) -> list[float]:
        return _over_the_plants(each(records, "samples"))

    @_as_memory
    def track_net_memory(self, *records: AsvRecord) -> int:
        return int(max(median(each(records, "memory_bytes")), MEMORY_RESOLUTION))

    @metric("status (1 is solved)", STATUS_UNIT)
    def track_status(self, *records: AsvRecord) -> int:
        return max(STATUS_CODES[record.status] for record in records)

    # Version 1 had a row for each solver.
    @metric("share of the exact answer that is given up", "share", version="2", is_a_loss=True)
    def track_gives_up(self, *records: AsvRecord) -> float:
        """Give the median over the plants, each of which needs one solver's checked answer."""
        by_plant: dict[str, list[float]] = {record.plant: [] for record in records}
        for record in records:
            if record.status in VERIFIED and record.gives_up is not None:
                by_plant[record.plant].append(record.gives_up)
        if not all(by_plant.values()):
            raise NoNumber("skipped: no solver has found the loss on some plant")
        return median(map(median, by_plant.values()))


class Guard(Benchmark):
    """A class whose Records serve only to compare commits.

    It runs alone, and a lost answer fails the run.
    """


class Paced(Guard):
    """A guard of times, scaled to a machine whose pace is 1 ms.

    Building is timed apart, since it is a few per cent of a solve and its regressions would hide.
    """

    rounds = 2  # so that `asv continuous` can take the two commits in turns

    @metric("paced time to build")
    def time_paced_build(self, *records: AsvRecord) -> list[float]:
        return _over_the_plants([_paced("build", record) for record in checked(records)])

    @metric("paced time to solve")
    def time_paced_solve(self, *records: AsvRecord) -> list[float]:
        return _over_the_plants([_paced("solve", record) for record in checked(records)])

    @_as_memory
    def track_net_memory(self, *records: AsvRecord) -> int:
        return int(max(median(each(records, "memory_bytes")), _GUARDS_FLOOR))


def _paced(part: str, record: AsvRecord) -> list[float]:
    seconds = {name: record.seconds[name] or 0.0 for name in ("build", "solve")}
    share = seconds[part] / sum(seconds.values())
    runs = zip(record.samples, record.paces, strict=True)
    return [share * sample * _PACE / pace for sample, pace in runs]


class Counted(Guard):
    """A guard whose work is counted and not timed, so that it repeats on a busy machine."""

    parts: ClassVar[tuple[str, ...]] = ("build", "solve")  # whose counts its Records keep

    def instructions(self, part: str, records: Iterable[AsvRecord]) -> int:
        return sum(counts[part] for counts in each(records, "instructions"))
