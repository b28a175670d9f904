"""The suite. Unless a class says otherwise, its plants are `sparse`, with 4 states and seed 0."""

from itertools import product
from typing import Any

from zonobench.asv import Study
from zonobench.asv.classes import Benchmark, Counted, Paced, each, metric
from zonobench.harness.records.record import AsvRecord

from .profiles import FORMULATIONS, PARAMETERS, SOLVERS, TIME_LIMIT

# A curve has many points and plants, so only the quickest cases and close contests are repeated.
_FEW_ROUNDS = {"repeats": 3, "repeat_seconds": 0.005}


class Scalability(Study):
    title = "One plant against m"
    study: Any = _FEW_ROUNDS | {
        "parameters": PARAMETERS,
        "formulations": FORMULATIONS,
        "solvers": SOLVERS,
        "time_limit": TIME_LIMIT,
    }


class RandomPlants(Study):
    """The paper's formulations, and `cuts`, which has the exact answer at every size."""

    title = "Five random plants against m"
    study: Any = Scalability.study | {
        "formulations": ["scalar", "matrix", "vertex", "cuts"],
        "seeds": range(5),
    }


class LowAccuracy(Study):
    """SCS at accuracy `low`. It is a first-order method, and stalls at `mid`."""

    title = "SCS at low accuracy"
    study = Scalability.study | {
        "solvers": ["scs"],
        "accuracy": ["low"],
        "exact": False,  # its errors are as large as the losses
    }


class Goals(Study):
    title = "Other goals"
    study = _FEW_ROUNDS | {
        "parameters": [8],
        "formulations": ["matrix", "cube", "cuts"],
        "solvers": ["cvxopt"],
        "goals": ["region", "hinf"],
        "u_max": 5,
        "x0": [0.1, 0.5, -0.05, -0.3],
    }


class Published(Study):
    title = "Published plants"
    study = {
        "plants": ["two-mass", "acc", "satellite", "f4e", "antenna", "interval-discrete"],
        "formulations": ["cube", "lft", "cuts"],
        "solvers": ["clarabel", "cvxopt", "csdp"],
        "repeats": 7,
        "repeat_seconds": 0.02,
    }


class WholeProcess(Benchmark):
    title = Scalability.title
    study = Scalability.study

    @metric("peak memory of the whole process", "bytes")
    def peakmem_process(self, *records: AsvRecord) -> int:
        return int(max(each(records, "process_bytes")))


class Regression(Paced):
    """A few cells for comparing commits on a noisy machine."""

    title = "Guard"
    study = {
        "parameters": [8],
        "formulations": FORMULATIONS,
        "solvers": ["clarabel"],
        "exact": False,
        "repeats": 17,
        "repeat_seconds": 1000,  # so that a slow machine gets as many
    }


def _is_counted(m: int, formulation: str, solver: str, goal: str) -> bool:
    # At m = 2, SCS stalls on `lft` and takes longer than all the other cells together.
    size = 1 if (formulation, solver) == ("lft", "scs") else 2
    return m == size and (goal == "margin" or (formulation, solver) == ("cube", "cvxopt"))


class Instructions(Counted):
    title = "Guard"
    version = "2"
    study: Any = {
        "parameters": [1, 2],
        "formulations": FORMULATIONS,
        "solvers": ["clarabel", "scs", "cvxopt"],
        "goals": ["margin", "hinf"],
    }
    skip_params = [cell for cell in product(*study.values()) if not _is_counted(*cell)]

    @metric("instructions to build", "instructions")
    def track_build(self, *records: AsvRecord) -> int:
        return self.instructions("build", records)

    @metric("instructions to solve", "instructions")
    def track_solve(self, *records: AsvRecord) -> int:
        return self.instructions("solve", records)
