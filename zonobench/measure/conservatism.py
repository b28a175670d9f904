"""What a formulation gives up against the exact answer."""

from dataclasses import replace

from zonobench.adapters.table import SOLVERS
from zonobench.lmi.formulations import FORMULATIONS
from zonobench.lmi.goals import GOALS
from zonobench.measure.measurement import measure
from zonobench.measure.record import VERIFIED, Record
from zonobench.solving.case import Case

_EXACT_SECONDS = 30.0


def exact_answer(case: Case) -> Record:
    """The same problem by `cuts`, in a run of its own that is not part of the case's cost."""
    exact = replace(
        case,
        formulation="cuts",
        options={},
        threads=1,
        accuracy="mid",
        time_limit=min(case.time_limit, _EXACT_SECONDS),
    )
    for name in ("clarabel", "cvxopt"):  # the faster, then the more reliable
        record = measure(replace(exact, solver=name, adapter=SOLVERS[name]))
        if record.status != "inaccurate" or record.claimed is None:
            break
    return record


def has_loss(record: Record) -> bool:
    """Whether a record is an answer that can be set against the exact one."""
    return record.formulation is not None and record.status in VERIFIED


def with_loss(record: Record, exact: Record) -> Record:
    """Fill in `exact_objective` and `gives_up`: the share lost, where 1 is the certificate."""
    if not has_loss(record) or exact.status != "solved" or exact.objective is None:
        return record
    assert record.goal is not None
    assert record.formulation is not None
    best = exact.objective
    loss = share_lost(record.goal, record.formulation, record.objective, best)
    return replace(record, exact_objective=best, gives_up=loss if exact.certified else None)


def share_lost(goal: str, formulation: str, ours: float | None, best: float) -> float:
    if FORMULATIONS[formulation].exact or ours == best:
        return 0.0
    if not ours or not best:
        return 1.0
    return min(max(GOALS[goal].shortfall(ours, best), 0.0), 1.0)
