"""Every solver's OpenBLAS runs the kernels that suit the processor."""

import os
import subprocess
import sys

import pytest

from zonobench.adapters import installed

REPORT = """
import zonobench
record = zonobench.solve("acc", solver="{solver}", exact=False)
print(record.status, record.environment["blas"].split()[-1], record.settings["blas"].split()[-1])
"""


def kernels_of(solver, **variables):
    """NumPy's and the solver's, in a process of their own: OpenBLAS chooses when it loads."""
    inherited = {
        key: value for key, value in os.environ.items() if key != installed.KERNEL_VARIABLE
    }
    command = [sys.executable, "-c", REPORT.format(solver=solver)]
    said = subprocess.check_output(command, env=inherited | variables, text=True).split()
    assert said[0] == "solved"
    return said[1:]


@pytest.mark.parametrize("solver", ["cvxopt", "cvxpy-cvxopt"])
def test_an_old_openblas_runs_the_kernels_of_numpy(solver):
    ours, theirs = kernels_of(solver)
    if ours not in ("SkylakeX", "Haswell"):
        pytest.skip(f"NumPy runs {ours}")
    assert theirs == ours


@pytest.mark.parametrize(
    ("loaded", "chosen", "expected"),
    [
        (["Prescott", "SapphireRapids"], None, "SkylakeX"),
        (["Zen", "SkylakeX"], None, "SkylakeX"),
        (["Zen", None], None, "Haswell"),
        (["SkylakeX"], "Nehalem", "Nehalem"),
        (["Sandybridge"], None, None),
        (["neoversen1"], None, None),
    ],
)
def test_only_kernels_that_the_processor_has_are_named(loaded, chosen, expected, monkeypatch):
    monkeypatch.setattr(os, "environ", {installed.KERNEL_VARIABLE: chosen} if chosen else {})
    monkeypatch.setattr(installed, "threadpool_info", lambda: [{"architecture": a} for a in loaded])
    installed.share_kernels.__wrapped__()
    assert os.environ.get(installed.KERNEL_VARIABLE) == expected
