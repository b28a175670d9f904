"""Checked benchmarks of SDP solvers on zonotopic LMIs.

The names in `__all__` are the public API. Every submodule but `plugin` and `asv` is internal.
"""

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

from zonobench.base.errors import require_fork as _require_fork
from zonobench.base.names import MEASURING as _MEASURING
from zonobench.base.notebook import Displayed as _Displayed

if TYPE_CHECKING:
    from zonobench.base.errors import InputError
    from zonobench.commands.convert import convert
    from zonobench.commands.cvxpy_solver import cvxpy_solver
    from zonobench.commands.export import export
    from zonobench.commands.radius import radius
    from zonobench.commands.recommend.command import recommend
    from zonobench.commands.reformulate import reformulate
    from zonobench.commands.reproduce import reproduce
    from zonobench.commands.solve import solve
    from zonobench.commands.solvers.command import solvers
    from zonobench.commands.track.command import track
    from zonobench.control.evaluation import evaluate
    from zonobench.harness.records.record import Record
    from zonobench.harness.studies.runner import run
    from zonobench.inputs.cvxpy.models import from_cvxpy
    from zonobench.inputs.families import generate
    from zonobench.inputs.files import read_plant, write_plant
    from zonobench.inputs.plants.objects import make_plant
    from zonobench.inputs.plants.plant import Plant
    from zonobench.reporting.loading.frames import load
    from zonobench.reporting.pages.study import report
    from zonobench.reporting.regressions.comparison import compare

__all__ = [
    "InputError",
    "Plant",
    "Record",
    "compare",
    "convert",
    "cvxpy_solver",
    "evaluate",
    "export",
    "from_cvxpy",
    "generate",
    "load",
    "make_plant",
    "radius",
    "read_plant",
    "recommend",
    "reformulate",
    "report",
    "reproduce",
    "run",
    "solve",
    "solvers",
    "track",
    "write_plant",
]

# Imported on first use, so that `--help` and measured processes load only what they need.
_HOMES = {
    "InputError": "base.errors",
    "Plant": "inputs.plants.plant",
    "Record": "harness.records.record",
    "compare": "reporting.regressions.comparison",
    "convert": "commands.convert",
    "cvxpy_solver": "commands.cvxpy_solver",
    "evaluate": "control.evaluation",
    "export": "commands.export",
    "from_cvxpy": "inputs.cvxpy.models",
    "generate": "inputs.families",
    "load": "reporting.loading.frames",
    "make_plant": "inputs.plants.objects",
    "radius": "commands.radius",
    "read_plant": "inputs.files",
    "recommend": "commands.recommend.command",
    "reformulate": "commands.reformulate",
    "report": "reporting.pages.study",
    "reproduce": "commands.reproduce",
    "run": "harness.studies.runner",
    "solve": "commands.solve",
    "solvers": "commands.solvers.command",
    "track": "commands.track.command",
    "write_plant": "inputs.files",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'zonobench' has no attribute {name!r}")
    if name in _MEASURING or name == "cvxpy_solver":  # whose adapters read the same clock
        _require_fork()
    return getattr(import_module(f"zonobench.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)


def _load_display() -> ModuleType:
    from zonobench.commands import display

    return display


_Displayed.load_display = _load_display
