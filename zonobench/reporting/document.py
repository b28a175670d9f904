"""A page's content, and its forms on disk: HTML, Markdown, figures and CSV.

All text is escaped here, so that a user's names stay text in every form.
"""

import base64
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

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
    try:
        picture.figure.savefig(png, dpi=110)
        picture.figure.set_layout_engine("none")  # the layout is half of the drawing time
        picture.figure.savefig(png.with_suffix(".pdf"), dpi=150, metadata={"CreationDate": None})
    except OSError as error:
        raise InputError(f"{png}: cannot be written: {error.strerror}") from None
    return base64.b64encode(png.read_bytes()).decode()


def _markdown_text(text: str) -> str:
    text = " ".join(text.split()).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"([\\`*\[\]|$~#]|\b_|_\b)", r"\\\1", text)


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """With a byte-order mark for spreadsheets, and no cell that they would run as a formula."""
    frame = frame.copy()
    for column in frame.select_dtypes(exclude=["number", "bool"]):
        risky = {
            text: f"'{text}"
            for text in frame[column].unique()
            if isinstance(text, str) and text.lstrip().startswith(("=", "+", "-", "@"))
        }
        if risky:
            frame[column] = frame[column].map(risky).fillna(frame[column])
    with replacing(path) as stream:
        stream.write("\ufeff")
        frame.to_csv(stream, index=False)
