"""The program that measures one commit for the plug-in, in the Python that has that commit.

It runs the selected cells of all classes as studies. By itself asv would hand over one cell at a
time, but solvers can be compared only in rounds.
"""

import os
import sys
from collections.abc import Hashable, Iterable
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from pkgutil import resolve_name

import msgspec

from zonobench.asv.classes import Benchmark, Counted, Guard, NoNumber
from zonobench.asv.exchange import PROGRESS, REPLY, REQUEST, Answer, Cell, Fields, Reply, Request
from zonobench.asv.grid import Label
from zonobench.asv.profiling import write_profile
from zonobench.base.errors import InputError, whole_number
from zonobench.harness.measuring.counting import count
from zonobench.harness.records.examination import Examination
from zonobench.harness.records.record import NOT_RUN, VERIFIED, AsvRecord, Record, is_unsound
from zonobench.harness.studies.grid import grouped_by_plant
from zonobench.harness.studies.runner import MOST_JOBS, Plan, carry_out, try_options
from zonobench.harness.studies.this_machine import ThisMachine, lack_of_room, require_room
from zonobench.solving.case import Case

_JOBS_VARIABLE = "ZONOBENCH_JOBS"
_USUAL_JOBS = 2


class _Selected:
    """One class: the cases of its selected cells, and the Records of those that it measures."""

    def __init__(self, name: str, benchmark: Benchmark, request: Request) -> None:
        self.name, self.benchmark = name, benchmark
        self.is_guard = isinstance(benchmark, Guard)
        self.study = replace(benchmark.grid.study, **request.changes)
        self.records: dict[str, Record] = {}
        self.homes: dict[str, _Selected] = {}  # by a case's key: the class that measures it
        self.cases: dict[tuple[Label, ...], list[Case]] = {}

    def select(self, metric: str, cell: Cell) -> list[Case]:
        """List a cell's cases, and note that they are wanted."""
        grid, names = self.benchmark.grid, getattr(self.benchmark, metric).param_names
        wanted = grid.labels_of(dict(zip(names, cell, strict=True)))
        wanted = [labels for labels in wanted if labels not in self.benchmark.skip_params]
        for labels in (labels for labels in wanted if labels not in self.cases):
            self.cases[labels] = grid.cases(self.study, labels)
        return [case for labels in wanted for case in self.cases[labels]]

    def every_case(self) -> list[Case]:
        return list({case.key: case for cases in self.cases.values() for case in cases}.values())

    def plan(self, taken: dict[Hashable, "_Selected"]) -> Plan:
        """Plan the cases that no other class has taken, to be measured in the same way."""
        study, own = self.study, []
        for case in self.every_case():
            way = case.time_limit, case.memory_limit, study.repeats, study.repeat_seconds
            identity = case.key, case.own and case.own.digest, way, study.exact
            self.homes[case.key] = taken.setdefault(identity, self)
            if self.homes[case.key] is self:
                own.append(case)
        return Plan(study, grouped_by_plant(own), self)

    def is_final(self, key: str) -> bool:
        return key in self.records

    def put(self, record: Record) -> None:
        now = datetime.now(UTC).isoformat()
        about: Fields = {"benchmark": self.name, "guard": self.is_guard, "measured_at": now}
        self.records[record.case] = AsvRecord(**vars(record) | about)

    def answer(self, metric: str, cell: Cell) -> Answer:
        cases = self.select(metric, cell)
        records = [self.homes.get(case.key, self).records[case.key] for case in cases]
        if not records:
            return Answer(cause="skipped: its class leaves this cell out")
        for record in filter(self._is_our_fault, records):
            cause = f"{record.status} on {record.plant}: {record.message}"
            return Answer(cause=cause, has_failed=True)
        try:
            return Answer(getattr(self.benchmark, metric)(*records))
        except NoNumber as reason:
            return Answer(cause=str(reason))

    def _is_our_fault(self, record: Record) -> bool:
        """Whether a Record fails the run. A solver's wrong answer or timeout is only a finding."""
        is_lost = record.status not in (*VERIFIED, *NOT_RUN)
        return record.check_crashed or is_unsound(record) or (self.is_guard and is_lost)


def reply_to(request: Request, folder: Path) -> Reply:
    classes, left_out = _selected_classes(request)
    try:
        jobs = _jobs([own for own in classes.values() if not own.is_guard])
    except InputError as error:
        return Reply(refusal=str(error))
    _measure(list(classes.values()), jobs)
    _examine(list(classes.values()))
    answers = {}
    for name, cells in request.cells.items():
        class_name, _, metric = name.rpartition(".")
        if class_name in left_out:
            answers[name] = [left_out[class_name]] * len(cells)
            continue
        own = classes[class_name]
        answers[name] = [own.answer(metric, cell) for cell in cells]
        if request.profile:
            pairs = zip(cells, answers[name], strict=True)
            firsts = [own.select(metric, cell)[0] for cell, answer in pairs if not answer.cause]
            write_profile(firsts, folder / name)
    records = [record for own in classes.values() for record in own.records.values()]
    # Of a case that two classes measured in different ways, the last is stored: a checked one.
    records.sort(key=lambda record: record.status in VERIFIED)
    return Reply(answers, list(map(vars, records)))


def _selected_classes(request: Request) -> tuple[dict[str, _Selected], dict[str, Answer]]:
    """Make the cases of each class that can be measured, and the answer of each that cannot."""
    package = _import_package(Path(request.benchmark_dir))
    classes, left_out = {}, {}
    for class_name in dict.fromkeys(name.rpartition(".")[0] for name in request.cells):
        module, _, attribute = f"{package}.{class_name}".rpartition(".")
        if (benchmark := getattr(resolve_name(module), attribute, None)) is None:
            left_out[class_name] = Answer(cause="skipped: this commit lacks the class")
            continue
        own = _Selected(class_name, benchmark(), request)
        try:
            for name, cells in request.cells.items():
                owner, _, metric = name.rpartition(".")
                for cell in cells if owner == class_name else ():
                    own.select(metric, cell)
            try_options([own.every_case()])
        except InputError as error:
            left_out[class_name] = Answer(cause=str(error), has_failed=True)
        else:
            classes[class_name] = own
    return classes, left_out


def _import_package(folder: Path) -> str:
    """Import the benchmarks' package, but not its neighbours: those are of the working tree."""
    spec = spec_from_file_location(folder.name, folder / "__init__.py")
    assert spec is not None
    assert spec.loader is not None
    sys.modules[folder.name] = module_from_spec(spec)
    spec.loader.exec_module(sys.modules[folder.name])
    return folder.name


def _measure(classes: list[_Selected], jobs: int) -> None:
    _run([own for own in classes if not own.is_guard], jobs)
    for own in (own for own in classes if own.is_guard):
        if isinstance(own.benchmark, Counted):
            _count(own, own.benchmark.parts)
        else:
            _run([own], jobs=1)


def _jobs(classes: list[_Selected]) -> int:
    if not (text := os.environ.get(_JOBS_VARIABLE, "").strip()):
        return 1 if any(lack_of_room(_USUAL_JOBS, own.study) for own in classes) else _USUAL_JOBS
    jobs = whole_number(_JOBS_VARIABLE, int(text) if text.isdecimal() else text, 1, MOST_JOBS)
    for own in classes:
        require_room(jobs, own.study)
    return jobs


def _run(classes: list[_Selected], jobs: int) -> None:
    def progress(done: int, total: int, _: Record | None) -> None:
        _say(f"Measuring: {done:,} of {total:,} cases are done")

    taken: dict[Hashable, _Selected] = {}
    with closing(ThisMachine(jobs)) as machine:
        carry_out([own.plan(taken) for own in classes], machine, progress)


def _count(own: _Selected, parts: Iterable[str]) -> None:
    _say("Counting instructions")
    for record in count(own.every_case()):
        counts = record.instructions and {part: record.instructions[part] for part in parts}
        own.put(replace(record, instructions=counts))


def _examine(classes: list[_Selected]) -> None:
    """Let the bounds that any case has proved refute the others, as they do in a report."""
    places = [(own.records, key) for own in classes for key in own.records]
    examined = Examination(records[key] for records, key in places)
    for (records, key), record in zip(places, examined.records, strict=True):
        records[key] = record


def _say(step: str) -> None:
    print(f"{PROGRESS}{step}", flush=True)  # this also ends the run if asv has gone


def main(folder: Path) -> None:
    request = msgspec.json.decode((folder / REQUEST).read_bytes(), type=Request)
    reply = reply_to(request, folder)
    (folder / REPLY).write_bytes(msgspec.json.encode(reply))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
