"""Lets asv's environments see the packages of the Python that runs asv, after their own.

So only what is being measured is installed there, and all else stays the same from commit to
commit.
"""

import site
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

# Compiled packages fit only a Python of the same kind and version.
_WRITE_THE_FILE = """
import pathlib, sys, sysconfig
tag, lines = sys.argv[1:]
file = pathlib.Path(sysconfig.get_path("purelib"), "zonobench-shared.pth")
file.write_text(lines if tag == sys.implementation.cache_tag else "")
"""


def lend_packages(environments: Iterable[Any]) -> None:
    folders = [str(Path(__file__).resolve().parents[2]), *site.getsitepackages()]
    if site.ENABLE_USER_SITE:
        folders.append(site.getusersitepackages())
    lines = "".join(f"import site; site.addsitedir({name!a})\n" for name in dict.fromkeys(folders))
    for environment in environments:
        if environment.can_install_project():  # any other is the user's own Python
            environment.create()
            environment.run(["-c", _WRITE_THE_FILE, sys.implementation.cache_tag, lines])
