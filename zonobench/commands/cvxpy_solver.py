"""Any solver of ours as one that CVXPY can call, in the caller's own process."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from itertools import groupby
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse
from threadpoolctl import ThreadpoolController

from zonobench.adapters.csdp_folder import remove_its_folder
from zonobench.adapters.solution import ACCURACIES, Settings
from zonobench.adapters.table import Solver, find_solver
from zonobench.base.cvxpy_internals import Call, Reply, SdpSolver
from zonobench.base.errors import InputError, Unavailable, choose
from zonobench.lmi.sdp import ROOT2, Batch, Kind, Sdp, lmis
from zonobench.solving.case import Options
from zonobench.solving.in_process import NoAnswer, RepeatedSolve

_STATUSES = {"optimal": cp.OPTIMAL, "infeasible": cp.INFEASIBLE, "unbounded": cp.UNBOUNDED}
# min x with [x, 1; 1, x] ⪰ 0
_SMALLEST_SDP = Sdp(
    np.ones(1), sparse.csc_array([[-1.0], [0], [-1]]), np.array([0, ROOT2, 0]), (lmis(2, 1),)
)


def cvxpy_solver(name: str, *, accuracy: str = "mid") -> SdpSolver:
    """Offer any of our solvers to CVXPY.

    It runs in your process, on one thread. An answer reaches you only if it passes our check.
    Otherwise `problem.solve` raises a `cvxpy.SolverError`, which says what was wrong.

    Args:
        name: A solver or plug-in that `solvers` lists, such as `csdp`.
        accuracy: `low`, `mid` or `high`. The solver gets the suite's settings for it.

    Returns:
        What `problem.solve` takes as `solver`. Its further keywords are the solver's own options.

    Example:
        >>> t = cp.Variable()
        >>> problem = cp.Problem(cp.Minimize(t), [cp.bmat([[t, 2], [2, t]]) >> 0])
        >>> print(round(problem.solve(solver=zonobench.cvxpy_solver("cvxopt")), 3))
        2.0
    """
    return _shared(str(name).strip().lower(), choose("accuracy", accuracy, ACCURACIES))


class _Turns:
    """A lock that makes solves take turns.

    The number of BLAS threads belongs to the whole process.
    """

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._limit: Any = None

    @contextmanager
    def one(self, blas: ThreadpoolController) -> Iterator[None]:
        with self._lock, blas.limit(limits=1) as self._limit:
            try:
                yield
            finally:
                self._limit = None
                remove_its_folder()  # a pool's worker ends with no chance to

    def start_afresh(self) -> None:
        """Reset the lock and the threads after a fork.

        Another thread's solve does not survive that.
        """
        if self._lock.acquire(blocking=False):
            self._lock.release()
            return
        self._lock = threading.RLock()
        if self._limit:
            self._limit.restore_original_limits()


_turns = _Turns()
os.register_at_fork(after_in_child=_turns.start_afresh)


@cache
def _shared(typed: str, accuracy: str) -> _ForCvxpy:
    """Make each solver once: CVXPY keeps its work on a problem only for the very same one."""
    name, solver = find_solver(typed)
    try:
        with _turns.one(ThreadpoolController()):
            solver.solve(_SMALLEST_SDP, Settings(ACCURACIES[accuracy]))  # which loads its libraries
    except Unavailable as error:
        raise InputError(f"{name} is unavailable: {error}") from None
    return _ForCvxpy(name, solver, accuracy)


class _ForCvxpy(SdpSolver):
    def __init__(self, name: str, solver: Solver, accuracy: str) -> None:
        super().__init__()
        self._name, self._solver, self._accuracy = name, solver, accuracy
        self._blas = ThreadpoolController()

    def __repr__(self) -> str:
        return f"zonobench.cvxpy_solver({self._name!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        """Travel by name, so that another process loads the solver for itself."""
        return _shared, (self._name, self._accuracy)

    def name(self) -> str:
        return f"zonobench:{self._name}"

    def reply_to(self, call: Call) -> Reply:
        sdp, repeated = _sdp_in(call), call.kept.setdefault(self.name(), RepeatedSolve())
        asked = Options(
            solver=self._name, accuracy=self._accuracy, options=call.options, verbose=call.verbose
        )
        with _turns.one(self._blas), np.errstate(all="ignore"), self._failing_as_cvxpy_does():
            answer = repeated.solve(sdp, self._solver, asked)
            found = answer.solution()
        status = _STATUSES[found.claim]
        if status == cp.OPTIMAL and not answer.is_accurate:
            status = cp.OPTIMAL_INACCURATE
        if status == cp.INFEASIBLE and not answer.has_passed:
            status = cp.INFEASIBLE_INACCURATE
        return Reply(status, found.x, found.z, found.seconds, found.iterations, found.detail)

    @contextmanager
    def _failing_as_cvxpy_does(self) -> Iterator[None]:
        try:
            yield
        except NoAnswer as error:
            raise cp.SolverError(f"{self._name} has no answer that passes: {error}") from None
        except (Unavailable, InputError, RuntimeError, ArithmeticError) as error:
            raise cp.SolverError(f"{self._name}: {error}") from None
        except BaseException as error:
            is_a_crash = isinstance(error, np.linalg.LinAlgError) or _is_a_panic(error)
            if not is_a_crash:
                raise
            raise cp.SolverError(f"{self._name} crashed: {error}") from None


def _is_a_panic(error: BaseException) -> bool:
    """Whether it comes from Rust, whose class of errors cannot be imported."""
    return type(error).__name__ == "PanicException"


def _sdp_in(call: Call) -> Sdp:
    cones, A = call.cones, sparse.csc_array(call.A, copy=True)
    if not all(np.isfinite(part).all() for part in (A.data, call.b, call.c)):
        raise cp.SolverError("the problem holds a NaN or an infinity; leave out an infinite bound")
    A.eliminate_zeros()  # which a Parameter of 0 leaves
    batches = [Batch(Kind.ZERO, 1, cones.zero), Batch(Kind.NONNEGATIVE, 1, cones.nonnegative)]
    for order, run in groupby(cones.second_order):
        batches.append(Batch(Kind.SECOND_ORDER, order, len(list(run))))
    batches += [lmis(order, len(list(run))) for order, run in groupby(cones.semidefinite)]
    return Sdp(call.c, A, call.b, tuple(batch for batch in batches if batch.count))
