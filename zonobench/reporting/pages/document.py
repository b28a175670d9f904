"""A page's forms on disk: HTML, Markdown, figures, LaTeX and CSV.

All text is escaped here, so that a user's names stay text in every form.
"""

import base64
import csv
import hashlib
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from itertools import chain, product
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, select_autoescape

from zonobench.reporting.blocks import Beside, Block, Chart, Fold, Picture, Section, Table
from zonobench.reporting.pages.folder import PageFolder
from zonobench.reporting.pages.latex import as_latex

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DOTS_AN_INCH = 180
# Markdown's own signs, what would start a list, and what GitHub would turn into a link.
_MARKUP = r"([\\`*\[\]|$~#@]|\b_|_\b|^[-+](?= )|:(?=//)|(?<=www)\.)"


@dataclass(frozen=True)
class _Images:
    """A picture as the page holds it, in PNG and base 64."""

    wide: str = ""
    stacked: str = ""


def write_page(
    folder: PageFolder,
    title: str,
    lead: str,
    sections: Sequence[Section],
    not_shown: Iterable[Picture] = (),
    spreadsheets: Mapping[str, pd.DataFrame] | None = None,
) -> Path:
    """Write index.html, which shows without any other file, and summary.md, figures/ and tables/.

    The pictures that are `not_shown` are only written to figures/.
    """
    shown = [section for section in sections if section.blocks]
    blocks = [block for section in shown for block in _within(section.blocks)]
    pictures = [block for block in blocks if isinstance(block, Picture)]
    images, made = _drawn(chain(pictures, not_shown))
    for table in (block for block in blocks if isinstance(block, Table) and block.name):
        made[f"tables/{table.name}{table.tag}.tex"] = as_latex(table).encode()
    scripts = _chart_scripts() if any(isinstance(block, Chart) for block in blocks) else []
    content = {"title": f"zonobench: {title}", "lead": lead, "sections": shown, "images": images}
    for name in ("index.html", "summary.md"):
        made[name] = templates().get_template(name).render(content, scripts=scripts).encode()
    made |= {name: as_csv(frame) for name, frame in (spreadsheets or {}).items()}
    folder.write(made)
    return folder.path / "index.html"


def templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("zonobench.reporting.pages"),
        autoescape=select_autoescape(["html"]),
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["md"] = _markdown_text
    environment.filters["digest"] = _digest
    environment.tests["a"] = lambda block, *kinds: type(block).__name__ in kinds
    return environment


def _within(blocks: Sequence[Block]) -> Iterator[Block]:
    for block in blocks:
        yield from _within(block.blocks) if isinstance(block, Beside | Fold) else [block]


def _chart_scripts() -> list[str]:
    from plotly.offline import get_plotlyjs

    ours = files("zonobench.reporting.pages") / "templates" / "chart.js"
    return [get_plotlyjs(), ours.read_text(encoding="utf-8")]


def _digest(script: str) -> str:
    """Digest a script, since the page lets a browser run only those whose digests it lists."""
    return base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()


def _drawn(pictures: Iterable[Picture]) -> tuple[dict[str, _Images], dict[str, bytes]]:
    """Draw each picture, for the page and as files.

    A file has its picture's name and tag. The first of a name also gets the bare name.
    """
    images, names, made = {}, set(), {}

    def draw(figure: "Figure", *stems: str) -> str:
        forms = _as_png_and_pdf(figure)
        made.update({f"figures/{stem}.{form}": forms[form] for stem, form in product(stems, forms)})
        return base64.b64encode(forms["png"]).decode()

    for picture in pictures:
        stem = picture.name + picture.tag
        wide = draw(picture.figure, stem, stem if picture.name in names else picture.name)
        names.add(picture.name)
        stacked = draw(picture.stacked, f"{stem}-column") if picture.stacked else ""
        images[stem] = _Images(wide, stacked)
    return images, made


def _as_png_and_pdf(figure: "Figure") -> dict[str, bytes]:
    # Lay out once: savefig would draw everything an extra time for each file to do so.
    if layout := figure.get_layout_engine():
        layout.execute(figure)
        figure.set_layout_engine(None)
    png, pdf = io.BytesIO(), io.BytesIO()
    figure.savefig(png, format="png", dpi=_DOTS_AN_INCH)
    figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return {"png": png.getvalue(), "pdf": pdf.getvalue()}


def _markdown_text(text: str) -> str:
    text = " ".join(text.split()).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(_MARKUP, r"\\\1", text)


def as_csv(frame: pd.DataFrame) -> bytes:
    """Write a CSV file for spreadsheets.

    It has a byte-order mark, and no cell that they would run as a formula.
    """
    columns = []
    for name in frame:
        # Each distinct value is written out once, which is several times faster than to_csv.
        codes, values = pd.factorize(frame[name])
        cells = np.array([*map(_cell, values.tolist()), ""], dtype=object)
        columns.append(cells[codes].tolist())
    csv.writer(stream := io.StringIO()).writerows([frame.columns, *zip(*columns, strict=True)])
    return stream.getvalue().encode("utf-8-sig")


def _cell(value: object) -> str:
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
