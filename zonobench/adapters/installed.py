"""What is installed: versions, and the libraries and BLAS kernels that solvers run on."""

import os
import re
import shutil
import subprocess
from contextlib import suppress
from functools import cache
from importlib import metadata

from threadpoolctl import threadpool_info


@cache
def installed_version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


@cache
def program_version(program: str, package: str) -> str | None:
    """From CSDP's banner, or else from Debian's records."""
    if (path := shutil.which(program)) is None:
        return None
    with suppress(OSError, subprocess.SubprocessError):
        line = [path] if program == "csdp" else ["dpkg-query", "-W", "-f=${Version}", package]
        said = subprocess.run(line, capture_output=True, text=True, timeout=10).stdout
        if found := re.search(r"\d+(\.\d+)+", said):
            return found[0]
    return "unknown"


@cache
def linked_library(program: str, name: str) -> str | None:
    """The path of a shared library with this in its name, or "" if the program needs none."""
    with suppress(OSError):
        line = ["ldd", shutil.which(program) or program]
        listed = subprocess.run(line, capture_output=True, text=True).stdout
        return found[1] if (found := re.search(rf"{name}\S* => (/\S+)", listed)) else ""
    return None


def csdp_library() -> str | None:
    """The one that the program runs on, if it is the release whose structures we know."""
    if program_version("csdp", "coinor-csdp") != "6.2.0":
        return None
    return linked_library("csdp", "libsdp") or None


KERNEL_VARIABLE = "OPENBLAS_CORETYPE"

# Widest first, under names that old releases know too.
_SERVES = {"SkylakeX": {"SkylakeX", "Cooperlake", "SapphireRapids"}, "Haswell": {"Haswell", "Zen"}}


@cache
def share_kernels() -> None:
    """For libraries and programs that load after this call. The user's own choice stands.

    An OpenBLAS that is older than the processor falls back to the kernels of a Pentium 4, and the
    system's and CVXOPT's often are. NumPy's is recent, so the others are told what it found.
    Without that, CSDP took 3.4 times as long at 20 states, and CVXOPT 1.8 times.
    """
    found = {pool.get("architecture") for pool in threadpool_info()}
    for kernels, processors in _SERVES.items():
        if found & processors:
            os.environ.setdefault(KERNEL_VARIABLE, kernels)
