"""What the words of a report mean."""

import pandas as pd

from zonobench.adapters.solution import ACCURACIES
from zonobench.base import names
from zonobench.reporting.blocks import Table
from zonobench.reporting.style import in_order

# Each has a few words for a table's cell, and then a definition.
_FORMULATIONS = names.tabled(
    names.FORMULATIONS,
    {
        "scalar": (
            "block LMI, scalar multipliers",
            "One large LMI. A multiplier, here one number, bounds the effect of each parameter.",
        ),
        "matrix": (
            "block LMI, matrix multipliers",
            "One large LMI. A multiplier, here a matrix, bounds the effect of each parameter.",
        ),
        "vertex": (
            "2ᵐ vertex LMIs",
            "One LMI for each corner of the parameters' box. It is exact.",
        ),
        "cube": (
            "2m + 1 small LMIs",
            "The answer of matrix multipliers, from two small LMIs for each parameter.",
        ),
        "cuts": (
            "only the vertices that matter",
            "The exact answer, from a few vertex LMIs. Violated ones are added until none is left.",
        ),
        "lft": (
            "one LMI, low-rank multipliers",
            "The answer of matrix multipliers, with each only as large as its parameter's rank.",
        ),
    },
)
_OWN = ("written in CVXPY", "A formulation that the study's author wrote in CVXPY.")
_GOALS = {
    "margin": "The goal of the most stable loop, with a limit on the gain. A margin above 0 is a "
    "certificate.",
    "stabilize": "The goal of any gain that is stable for all parameters.",
    "region": "The goal of the largest safe region when the input saturates.",
    "hinf": "The goal of the least H∞ bound from a disturbance to an output.",
}
_ALWAYS = {
    "m, n, p": "The numbers of uncertain parameters, states and inputs.",
    "certificate": "A proof that an answer holds for every value of the parameters.",
    "gives up": "The share of the exact objective that a formulation loses. All of it is the "
    "certificate. We give the median over the plants, and the worst.",
    "time, memory": "The time to build and solve, and the peak that this adds to its process. "
    "Each is the geometric mean over the plants.",
}


def in_a_few_words(formulation: str) -> str:
    if formulation == "SDP file":
        return "as it was given"
    return _FORMULATIONS.get(formulation, _OWN)[0]


def terms(rows: pd.DataFrame) -> Table:
    """Define the formulations, goals and accuracies that these rows have, and our own words."""
    formulations = in_order(set(rows["formulation"]) - {"SDP file"})
    meanings = [(name, _FORMULATIONS.get(name, _OWN)[1]) for name in formulations]
    goals = {record.goal for record in rows["record"]}
    meanings += [(goal, text) for goal, text in _GOALS.items() if goal in goals]
    meanings += [
        (
            f"{level} accuracy",
            f"Our check accepts relative errors up to {most:.0e}.".replace("-0", "-"),
        )
        for level, most in ACCURACIES.items()
        if level in set(rows["accuracy"])
    ]
    return Table(["word", "meaning"], [*meanings, *_ALWAYS.items()])
