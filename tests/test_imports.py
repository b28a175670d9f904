"""The import contract of pyproject.toml, for the imports that its checker cannot see."""

import ast
import re
import subprocess
import sys
import tomllib
from graphlib import TopologicalSorter

from support import ROOT, TESTS

import zonobench

FILES = {
    ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): file
    for file in (ROOT / "zonobench").rglob("*.py")
}
CONTRACTS = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"][
    "contracts"
]
LAYERS = CONTRACTS[0]["layers"]


def named_in(source):
    """The modules that it imports, by a statement or by a name in a string."""
    found, nodes = set(), list(ast.walk(ast.parse(source)))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    for node in nodes:
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            names = [f"{node.module}.{alias.name}" for alias in node.names]
            found |= {name if name in FILES else node.module for name in names}
        elif isinstance(node, ast.Constant) and node not in docstrings:
            found |= set(re.findall(r"(?:^|from )(zonobench\.[\w.]+)", str(node.value)))
    return found & FILES.keys()


def height(module):
    """The package's own `__init__` is above everything."""
    package = [*module.split("."), None][1]
    return next((-at for at, layer in enumerate(LAYERS) if package in layer.split(" | ")), 1)


def test_an_import_by_name_is_seen():
    source = 'import_module("zonobench.commands.display"); import zonobench'
    assert named_in(source) == {"zonobench.commands.display", "zonobench"}
    assert height("zonobench") > height("zonobench.commands.display") > height("zonobench.base")


def test_no_import_of_any_kind_goes_upwards_or_in_a_circle():
    imports = {module: named_in(file.read_text()) - {module} for module, file in FILES.items()}
    edges = [(module, used) for module in imports for used in imports[module]]
    assert [(module, used) for module, used in edges if height(used) > height(module)] == []
    assert len(list(TopologicalSorter(imports).static_order())) == len(FILES)


def test_only_the_public_names_and_the_solvers_are_imported_by_a_computed_name():
    using = {module for module, file in FILES.items() if "import_module(" in file.read_text()}
    assert using == {"zonobench", "zonobench.adapters.table", "zonobench.adapters.bridge"}
    homes = {f"zonobench.{home}" for home in zonobench._HOMES.values()}
    assert homes <= named_in(FILES["zonobench"].read_text())


def test_there_are_eleven_packages_and_none_hides_a_public_function():
    packages = {
        name.split(".")[1] for name in FILES if FILES[name].match("zonobench/*/__init__.py")
    }
    assert len(packages) == 11
    assert not packages & set(zonobench.__all__)


WITHOUT_FORK = """
import sys, facilities
facilities.fork()
import zonobench
zonobench.export("two-mass", sys.argv[1]), zonobench.report
try:
    zonobench.solve
except zonobench.InputError as error:
    print(error)
"""


def test_export_and_report_need_no_fork(tmp_path):
    line = [sys.executable, "-c", WITHOUT_FORK, tmp_path / "p.dat-s"]
    done = subprocess.run(line, cwd=TESTS, capture_output=True, text=True)
    assert "WSL" in done.stdout, done.stderr
    assert (tmp_path / "p.dat-s").stat().st_size > 0


def test_one_file_has_all_use_of_cvxpys_private_parts():
    private = (
        r"(from|import) cvxpy\.|(?<!self)\.(_value|_callback|save_value|get_data)\b|param_prob"
    )
    private += r"|isinstance\(\w+, cp\.[a-z]"  # such a name may become a function
    using = {module for module, file in FILES.items() if re.search(private, file.read_text())}
    assert using == {"zonobench.base.cvxpy_internals"}
