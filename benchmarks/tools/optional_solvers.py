"""Install each optional solver that pip has for this Python. The rest are `unavailable`."""

import subprocess
import sys
from importlib import metadata

PACKAGES = ("mosek", "sdpa-python", "coptpy", "qics")


def _installs(*packages: str) -> bool:
    command = [sys.executable, "-m", "pip", "install", "--quiet", "--no-compile", *packages]
    return subprocess.run(command, capture_output=True).returncode == 0


def main() -> None:
    present = {(found.name or "").lower().replace("_", "-") for found in metadata.distributions()}
    wanted = [name for name in PACKAGES if name not in present]
    if wanted and not _installs(*wanted):
        for package in (name for name in wanted if not _installs(name)):
            print(f"{package} could not be installed, so its solver is unavailable")


if __name__ == "__main__":
    main()
