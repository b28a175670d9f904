"""Install each optional solver that pip has for this Python. The rest are `unavailable`."""

import subprocess
import sys
from importlib import metadata

PACKAGES = ("mosek", "sdpa-python", "coptpy", "qics")


def main() -> None:
    present = {(found.name or "").lower().replace("_", "-") for found in metadata.distributions()}
    for package in (name for name in PACKAGES if name not in present):
        command = [sys.executable, "-m", "pip", "install", "--quiet", package]
        if subprocess.run(command, capture_output=True).returncode:
            print(f"{package} could not be installed, so its solver is unavailable")


if __name__ == "__main__":
    main()
