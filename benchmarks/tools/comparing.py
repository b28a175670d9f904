"""`asv compare` takes a larger number for a worse one. That is false of some of our metrics."""

from collections.abc import Callable, Iterator
from typing import Any

from asv.benchmarks import Benchmarks
from asv.commands import compare

from benchmarks.tools.selecting import is_ours

_STANDING = {1: 2, 2: 1, 3: 1}  # of the codes of checked answers. No failure is better than another
_NEVER = ("objective", "sitting", "memory_meter", "time_limit", "version")

# For each such metric, whether the first number is better than the second.
_IS_BETTER: dict[str, Callable[[float, float], bool]] = {
    "track_status": lambda a, b: _STANDING.get(int(a), 0) > _STANDING.get(int(b), 0),
    "track_claim": lambda a, b: a > b,
    **{f"track_{name}": lambda a, b: False for name in _NEVER},
}
_print_table = compare.Compare.print_table
_unroll, _is_smaller = compare.unroll_result, compare._is_result_better
_ours: set[str] = set()


def install() -> None:
    compare.Compare.print_table = staticmethod(_table)
    compare.unroll_result, compare._is_result_better = _with_our_rules, _is_better


def _table(conf: Any, *given: Any, **named: Any) -> Any:
    benchmarks = Benchmarks.load(conf)
    _ours.update(name for name, benchmark in benchmarks.items() if is_ours(benchmark))
    if not _ours:  # an earlier release listed them, and marked none
        _ours.update(name for name in benchmarks if name.startswith("suite."))
    return _print_table(conf, *given, **named)


def _with_our_rules(name: str, *given: Any) -> Iterator[tuple[Any, ...]]:
    """List a benchmark's cells, with its rule in the place of the samples that it does not have."""
    rule = _IS_BETTER.get(name.rpartition(".")[2]) if name in _ours else None
    for cell, value, statistics, samples in _unroll(name, *given):
        yield cell, value, statistics, rule or samples


def _is_better(a: float, b: float, of_a: Any, *given: Any, **named: Any) -> Any:
    if of_a and callable(rule := of_a[1]):
        return rule(a, b)
    return _is_smaller(a, b, of_a, *given, **named)
