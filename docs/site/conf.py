"""Sphinx's settings for `make docs`.

The source folder is the repository's root, so the links of the plain Markdown work as they are.
"""

import inspect
from importlib import metadata
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

project = "zonobench"
release = metadata.version(project)
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["*.md", "docs/*.md", "docs/site/*.rst", "results/reports/*/summary.md"]
myst_heading_anchors = 3
default_role = "code"
add_module_names = False  # a name's home is internal
autodoc_member_order = "bysource"
napoleon_use_ivar = True
python_maximum_signature_line_length = 80
html_theme = "furo"
html_show_copyright = False
html_copy_source = False


def add_the_sidebar(app: Sphinx, page: str, source: list[str]) -> None:
    """Here, so that the README holds nothing that only Sphinx can read."""
    if page == root_doc:
        source[0] += "\n" + Path(__file__).with_name("sidebar.txt").read_text()


def signature_as_written(app: Sphinx, kind: str, name: str, thing: Any, *_: Any) -> Any:
    """Sphinx would spell out each alias, and NumPy's `ArrayLike` alone takes five lines."""
    if kind != "function":
        return ("", None) if kind == "class" else None
    written = inspect.signature(thing)
    parameters = [
        parameter.replace(annotation=_Text(parameter.annotation), default=_default(parameter))
        for parameter in written.parameters.values()
    ]
    return str(inspect.Signature(parameters)), written.return_annotation


def _default(parameter: inspect.Parameter) -> Any:
    return _Text("...") if inspect.isfunction(parameter.default) else parameter.default


class _Text(str):
    def __repr__(self) -> str:
        return str(self)


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_the_sidebar)
    app.connect("autodoc-process-signature", signature_as_written)
