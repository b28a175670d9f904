"""What each table holds, for `--help` and completion, which must not load NumPy.

The tables are built to these lists with `tabled`, so the two cannot drift apart.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar

Entry = TypeVar("Entry")

FORMULATIONS = ("scalar", "matrix", "vertex", "cube", "cuts", "lft")
GOALS = ("margin", "stabilize", "region", "hinf")
FAMILIES = ("sparse", "chain", "rank-one", "rank-one-discrete")
ACCURACIES = ("low", "mid", "high")
SOLVERS = (
    *("clarabel", "clarabel-nochordal", "clarabel-tuned", "scs", "cvxopt", "mosek", "sdpa", "copt"),
    *("csdp", "dsdp", "qics", "sdpt3", "sedumi"),
    *("cvxpy-clarabel", "cvxpy-scs", "cvxpy-cvxopt"),
)
# These need fork.
MEASURING = ("solve", "solvers", "recommend", "radius", "run", "reproduce", "track")
PLUGIN_GROUP = "zonobench.solvers"

_PACKAGE = Path(__file__).parents[1]
PLANTS = {file.stem: file for file in sorted(_PACKAGE.glob("inputs/plants/published/*.json"))}
STUDIES = {file.stem: file for file in sorted(_PACKAGE.glob("harness/studies/built_in/*.toml"))}
# The folder that holds examples/: the package itself in a wheel, and otherwise the checkout.
HOME_OF_EXAMPLES = _PACKAGE if (_PACKAGE / "examples").is_dir() else _PACKAGE.parent


def tabled(names: Sequence[str], table: dict[str, Entry]) -> dict[str, Entry]:
    assert tuple(table) == tuple(names), f"base/names.py lists {names}, not {list(table)}"
    return table
