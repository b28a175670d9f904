"""The solvers by name. An adapter is imported only when its solver is used."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from importlib import import_module, metadata
from typing import Any

from zonobench.adapters.solution import Settings, Solution
from zonobench.errors import Unavailable, choose
from zonobench.lmi.sdp import Sdp

_BRIDGE = "zonobench.adapters.bridge"


@dataclass(frozen=True)
class Solver:
    module: str
    package: str  # the distribution whose version is recorded
    backend: str | None = None  # CVXPY's name, for a solver behind the bridge
    options: Mapping[str, Any] = field(default_factory=dict)
    remedy: str = ""  # beyond installing the package

    @property
    def version(self) -> str | None:
        return installed_version(self.package)

    def solve(self, sdp: Sdp, settings: Settings) -> Solution:
        settings = replace(settings, options={**self.options, **settings.options})
        arguments = (self.backend,) if self.backend else ()
        try:
            solution: Solution = import_module(self.module).solve(sdp, settings, *arguments)
        except (ImportError, Unavailable) as error:
            install = "" if self.version else f"Run `pip install {self.package}`. "
            raise Unavailable(f"{error}. {install}{self.remedy}".strip()) from None
        return solution


def installed_version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


SOLVERS = {
    "clarabel": Solver("zonobench.adapters.clarabel", "clarabel"),
    "clarabel-nochordal": Solver(
        "zonobench.adapters.clarabel", "clarabel", options={"chordal_decomposition_enable": False}
    ),
    "scs": Solver("zonobench.adapters.scs", "scs"),
    "cvxopt": Solver("zonobench.adapters.cvxopt", "cvxopt"),
    "mosek": Solver(
        _BRIDGE,
        "mosek",
        "MOSEK",
        remedy="Put a MOSEK licence at ~/mosek/mosek.lic, or name it in MOSEKLM_LICENSE_FILE.",
    ),
    "sdpa": Solver(_BRIDGE, "sdpa-python", "SDPA"),
    "copt": Solver(
        _BRIDGE, "coptpy", "COPT", remedy="Without a licence, COPT takes small problems only."
    ),
    "cvxpy-clarabel": Solver(_BRIDGE, "clarabel", "CLARABEL"),
    "cvxpy-scs": Solver(_BRIDGE, "scs", "SCS"),
    "cvxpy-cvxopt": Solver(_BRIDGE, "cvxopt", "CVXOPT"),
}


def find_solver(name: object) -> tuple[str, Solver]:
    """A solver of the table, or `cvxpy-NAME` for any other SDP solver that CVXPY knows."""
    known, typed = SOLVERS, str(name).strip().lower()
    if typed.startswith("cvxpy-") and typed not in known:
        listed = {solver.backend: solver for solver in SOLVERS.values()}
        known = known | {
            f"cvxpy-{backend.lower()}": listed.get(backend)
            or Solver(_BRIDGE, backend.lower(), backend)
            for backend in import_module(_BRIDGE).sdp_backends()
        }
    name = choose("solver", name, known)
    return name, known[name]
