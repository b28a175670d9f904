"""A page's content, and its forms on disk: HTML, Markdown, figures and CSV.

All text is escaped here, so that a user's names stay text in every form.
"""

import base64
import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, select_autoescape
from matplotlib.figure import Figure

from zonobench.errors import InputError
from zonobench.files import PathLike, make_folder, replacing, write_text


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""


@dataclass(frozen=True)
class Picture:
    name: str  # of its files; never a user's text
    figure: Figure
    caption: str


Block = str | Table | Picture


@dataclass(frozen=True)
class Section:
    heading: str
    blocks: Sequence[Block]


def write_page(folder: PathLike, title: str, lead: str, sections: Sequence[Section]) -> Path:
    """Write index.html, which holds its own images, with summary.md and figures/ beside it."""
    out = make_folder(folder)
    images = {}
    for block in (block for section in sections for block in section.blocks):
        if isinstance(block, Picture):
            images[block.name] = _save(block, make_folder(out / "figures"))
    templates = Environment(
        loader=PackageLoader("zonobench.reporting"),
        autoescape=select_autoescape(["html"]),
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["md"] = _markdown_text
    templates.tests["table"] = lambda block: isinstance(block, Table)
    shown = [section for section in sections if section.blocks]
    for name in ("index.html", "summary.md"):
        page = templates.get_template(name)
        write_text(out / name, page.render(title=title, lead=lead, sections=shown, images=images))
    return out / "index.html"


def _save(picture: Picture, folder: Path) -> str:
    png = folder / f"{picture.name}.png"
    # Lay out once: savefig would draw everything an extra time for each file to do so.
    if layout := picture.figure.get_layout_engine():
        layout.execute(picture.figure)
        picture.figure.set_layout_engine(None)
    try:
        picture.figure.savefig(png, dpi=110)
        picture.figure.savefig(png.with_suffix(".pdf"), dpi=150, metadata={"CreationDate": None})
    except OSError as error:
        raise InputError(f"{png}: cannot be written: {error.strerror}") from None
    return base64.b64encode(png.read_bytes()).decode()


def _markdown_text(text: str) -> str:
    text = " ".join(text.split()).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"([\\`*\[\]|$~#]|\b_|_\b)", r"\\\1", text)


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """With a byte-order mark for spreadsheets, and no cell that they would run as a formula."""
    columns = []
    for name in frame:
        # Each distinct value is written out once, which is several times faster than to_csv.
        codes, values = pd.factorize(frame[name])
        cells = np.array([*map(_cell, values.tolist()), ""], dtype=object)
        columns.append(cells[codes].tolist())
    with replacing(path) as stream:
        stream.write("\ufeff")
        csv.writer(stream).writerows([frame.columns, *zip(*columns, strict=True)])


def _cell(value: object) -> str:
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
