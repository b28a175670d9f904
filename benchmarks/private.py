"""All that the suite takes from behind zonobench's public API, for every released layout.

A study cannot give each cell a limit of its own, nor stop between building and solving. When one
of these names moves, put its new home first in `_HOMES` and keep the old one.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, replace
from functools import cache
from importlib import import_module
from typing import Any

from zonobench import InputError, Record

_HOMES = {
    "make_case": ["solving.case", "measure.case"],
    "Options": ["solving.case"],
    "attempt": ["solving.build_and_solve", "measure.attempt"],
    "assess": ["solving.assessment", "measure.assessment"],
    "asked_again": ["solving.calibration"],
    "tightened": ["solving.calibration"],  # its name before it could also ask for less
    "FORMULATIONS": ["lmi.formulations"],
    "find_solver": ["adapters.table"],
    "rehearsal": ["harness.measurement_steps", "measure.steps", "measure.measurement"],
    "run_sweep": ["harness.rounds", "contests.rounds"],
    "Rules": ["harness.rounds_of_a_plant", "contests.heat"],
    "load_solvers": ["harness.measurement", "measure.measurement"],
}
_ADDED_LATER = (
    "FORMULATIONS",
    "Options",
    "asked_again",
    "tightened",
    "run_sweep",
    "Rules",
    "load_solvers",
)


@cache
def _find(name: str) -> Any:
    """None where this commit has no such thing."""
    for home in _HOMES[name]:
        with suppress(ModuleNotFoundError, AttributeError):
            return getattr(import_module(f"zonobench.{home}"), name)
    return None


def missing() -> list[str]:
    """The names that every release has, but this commit keeps somewhere unknown."""
    return [name for name in _HOMES if not _find(name) and name not in _ADDED_LATER]


def make_case(plant: Any, **options: Any) -> Any:
    make, bundle = _find("make_case"), _find("Options")
    return make(plant, bundle(**options)) if bundle else make(plant, **options)


def answer_of(formulation: str) -> str:
    """The formulation whose optimum this one has. The first release did not say."""
    entry = (_find("FORMULATIONS") or {}).get(formulation)
    equal = {"cube": "matrix", "lft": "matrix", "cuts": "vertex"}.get(formulation, formulation)
    return getattr(entry, "answer", equal)


def solver_version(name: str) -> str | None:
    with suppress(InputError, TypeError):
        version: str | None = _find("find_solver")(name)[1].version
        return version
    return None


def warm_up(case: Any) -> None:
    """Load the solver in this process. One that may hold a licence must not solve before a fork."""
    with suppress(Exception):  # the measurement will say what is wrong
        if getattr(case.adapter, "forkable", case.solver != "mosek"):
            attempt(replace(_find("rehearsal")(case), formulation="cube"))
        else:
            import_module(case.adapter.module)


def load_solvers(cases: Iterable[Any]) -> None:
    """In the processes that will measure them, which would otherwise happen at their first run."""
    if load := _find("load_solvers"):
        load(cases)


def has_rounds() -> bool:
    return _find("run_sweep") is not None


def run_sweep(
    sweep: list[list[Any]], rules: Mapping[str, Any], known: Mapping[str, Record]
) -> Iterator[Record]:
    """Under those of the `rules` that this commit has."""
    bundle = _find("Rules")
    own = {field.name: rules[field.name] for field in fields(bundle) if field.name in rules}
    yield from _find("run_sweep")(sweep, bundle(**own), known)


def attempt(case: Any) -> Any:
    """Build and solve in this process, with no check."""
    return _find("attempt")(case)


def check(case: Any, tried: Any) -> tuple[dict[str, Any], Any]:
    """The verdict as Record fields, and the case to try next if another tolerance may help."""
    found, again = _find("assess")(case, tried), _find("asked_again") or _find("tightened")
    verdict = {"status": found.verdict.status, "objective": found.objective}
    verdict |= {"certified": found.certificate.holds, "message": found.message}
    verdict["iterations"] = tried.solution.iterations
    return verdict, again and again(case, tried, found.verdict)
