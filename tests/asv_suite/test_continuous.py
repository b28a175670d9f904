"""What fails `make continuous`. `track` and the history make the same comparison."""

import pytest
from records import guard

from benchmarks.tools.continuous import alarms


def counted(instructions, status="solved"):
    return guard(2, status=status, iterations=9, instructions={"build": 50, "solve": instructions})


def timed(build, solve):
    return guard(8, build + solve, seconds={"build": build, "solve": solve})


def with_memory(size, meter="exact"):
    return guard(8, 1.0, memory_bytes=size, memory_meter=meter)


FAILED = guard(2, status="inaccurate", certified=False, message="the objective is 3")
ABSENT = guard(2, status="unavailable", certified=False)
CRASHED = guard(2, status="error", check_crashed=True, message="our check crashed")


@pytest.mark.parametrize(
    ("before", "after", "alarm"),
    [
        (counted(1000), counted(1019), None),
        (counted(1000), counted(1020), "2.0% more instructions; iterations 9 to 9"),
        (counted(1000), counted(900), None),
        (None, counted(1000), None),
        (counted(1000), None, "no longer measured"),
        (counted(1000), ABSENT, "to unavailable"),
        (counted(1000), FAILED, "to inaccurate; the objective is 3"),
        (counted(1000), CRASHED, "our check crashed"),
        (FAILED, FAILED, None),
        (FAILED, counted(1000), None),
        (CRASHED, CRASHED, None),
        (None, FAILED, "inaccurate"),
        (ABSENT, FAILED, "inaccurate"),
        (ABSENT, ABSENT, None),
        (timed(0.01, 1), timed(0.01, 1.24), None),
        (timed(0.01, 1), timed(0.01, 1.25), "×1.25 at equal pace"),
        (timed(0.01, 1), timed(0.0125, 1), "10 ms to 12.5 ms"),
        (guard(8, 1.0), guard(8, 1.0, claimed="unfinished"), "the solver says that it failed"),
        (guard(8, 1.0, claimed="unfinished"), guard(8, 1.0), None),
        (with_memory(400_000), with_memory(590_000), None),
        (with_memory(400_000), with_memory(610_000), "400 kB to 610 kB"),
        (with_memory(400_000, "rough"), with_memory(1_300_000, "rough"), None),
        (with_memory(400_000, "rough"), with_memory(1_500_000, "rough"), "to 1.5 MB"),
    ],
)
def test_each_kind_of_change_meets_its_own_limit(before, after, alarm):
    found = alarms(*([record] if record else [] for record in (before, after)))
    assert [alarm in change.detail for change in found] == [True] * bool(alarm)
