"""Lets asv's environments see the packages of the Python that runs asv, after their own.

So only what is being measured is installed there, and all else stays the same from commit to
commit.
"""

import re
import site
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from asv.util import UserError
from packaging.specifiers import SpecifierSet
from packaging.version import Version

# Compiled packages fit only a Python of the same kind and version.
_WRITE_THE_FILE = """
import pathlib, sys, sysconfig
tag, lines = sys.argv[1:]
file = pathlib.Path(sysconfig.get_path("purelib"), "zonobench-shared.pth")
file.write_text(lines if tag == sys.implementation.cache_tag else "")
"""
_PRINT_THE_VERSION = "import importlib.metadata as m, sys; print(m.version(sys.argv[1]))"


def lend_packages(environments: Iterable[Any]) -> None:
    folders = [str(Path(__file__).resolve().parents[2]), *site.getsitepackages()]
    if site.ENABLE_USER_SITE:
        folders.append(site.getusersitepackages())
    lines = "".join(f"import site; site.addsitedir({name!a})\n" for name in dict.fromkeys(folders))
    for environment in environments:
        if environment.can_install_project():  # any other is the user's own Python
            environment.create()
            environment.run(["-c", _WRITE_THE_FILE, sys.implementation.cache_tag, lines])


def require_the_pins(environment: Any) -> None:
    """Refuse an environment in which installing the commit has replaced a version of the matrix.

    Its results would be stored under the name of a version that they are not of.
    """
    for package, pinned in environment.requirements.items():
        if not re.fullmatch(r"\d[\w.]*", pinned or ""):
            continue
        name = package.removeprefix("pip+")
        found = environment.run(["-c", _PRINT_THE_VERSION, name], valid_return_codes=None).strip()
        if found and not SpecifierSet(f"=={Version(pinned).base_version}.*").contains(found, True):
            raise UserError(
                f"The matrix pins {name} {pinned}, but {found} is installed, since this commit "
                "requires another. Pin a version that its pyproject.toml allows."
            )
