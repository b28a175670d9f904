"""When two Records are of the same thing: a problem, a relaxation of it, or a case by name."""

from collections.abc import Hashable, Iterable, Iterator
from typing import NamedTuple

from zonobench.harness.records.record import SATURATION, STRUCTURE, Record
from zonobench.inputs.plants.goals import GOALS
from zonobench.lmi import formulations


class Definition(NamedTuple):
    """Something that a user names, and may later edit under the same name."""

    field: str  # of a Record: family, plant, formulation or solver
    name: str


def answer_of(record: Record) -> str | None:
    """Name the formulation whose optimum the record's own formulation has."""
    return record.formulation and formulations.answer_of(record.formulation)


def problem_of(record: Record) -> Hashable:
    """Identify what was to be solved. A plant's hash covers its u_max and x0."""
    return record.plant_hash or record.plant, record.goal, record.decay


def relaxation_of(record: Record) -> Hashable:
    """Identify a problem with one of its optima. Records that agree in it must have that one."""
    if record.formulation is None or record.formulation in formulations.FORMULATIONS:
        return problem_of(record), answer_of(record)
    # Up to 0.4.0 there was no digest, so a name meant one structure only within a sitting.
    by_name = record.formulation, record.sitting
    return problem_of(record), record.settings.get(STRUCTURE) or by_name


def settings_of(record: Record) -> dict[str, str]:
    """Write what was set of a problem beside its plant and goal. No series crosses these."""
    found = {name: record.settings.get(name) for name in SATURATION}
    words = {name: " ".join(map("{:.12g}".format, each)) for name, each in found.items() if each}
    return words if record.decay is None else {"decay": f"{record.decay:.12g}"} | words


def unusual_decay(record: Record) -> str:
    """Name a Record's decay, unless it is its goal's default."""
    is_usual = record.goal not in GOALS or record.decay in (None, GOALS[record.goal].default_decay)
    return "" if is_usual else f"decay {record.decay:g}"


def name_of(record: Record) -> Hashable:
    """Name a case alike in every run and release, whatever has been edited in between."""
    plant = record.plant or (record.parameters, record.seed)
    method = record.formulation, record.solver, record.accuracy, record.threads
    return plant, record.goal, record.decay, method


def redefined(old: Iterable[Record], new: Iterable[Record]) -> set[Definition]:
    """Find what has one name in two sets of Records, but is not the same."""
    before, after = _meanings(old), _meanings(new)
    return {key[0] for key in before.keys() & after.keys() if before[key].isdisjoint(after[key])}


def _meanings(records: Iterable[Record]) -> dict[tuple[Definition, Hashable], set[str]]:
    found: dict[tuple[Definition, Hashable], set[str]] = {}
    for record in records:
        for definition, where, meaning in _definitions_in(record):
            found.setdefault((definition, where), set()).add(meaning)
    return found


def _definitions_in(record: Record) -> Iterator[tuple[Definition, Hashable, str]]:
    """Yield each name in a Record, where it is used, and what it stands for there."""
    where = record.plant, record.goal, *(str(record.settings.get(name)) for name in SATURATION)
    source = ("family", record.family) if record.family else ("plant", record.plant)
    if record.plant_hash:
        yield Definition(*source), where, record.plant_hash
    if digest := record.settings.get(STRUCTURE):
        yield Definition("formulation", str(record.formulation)), where, digest
    yield Definition("solver", record.solver), None, str(sorted(record.options.items()))
