"""A page's forms on disk: HTML, Markdown, figures and CSV.

All text is escaped here, so that a user's names stay text in every form.
"""

import base64
import csv
import hashlib
import re
from collections.abc import Iterable, Iterator, Sequence
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, select_autoescape

from zonobench.base.errors import InputError
from zonobench.base.files import PathLike, make_folder, replacing, write_text
from zonobench.reporting.blocks import Beside, Block, Chart, Fold, Picture, Section


def write_page(
    folder: PathLike,
    title: str,
    lead: str,
    sections: Sequence[Section],
    for_papers: Iterable[Picture] = (),
) -> Path:
    """Write index.html, which needs no other file, with summary.md and figures/ beside it.

    The pictures `for_papers` are only written to figures/.
    """
    out = make_folder(folder)
    shown = [section for section in sections if section.blocks]
    blocks = [block for section in shown for block in _within(section.blocks)]
    images = {}
    for picture in (block for block in blocks if isinstance(block, Picture)):
        images[picture.name] = _save(picture, make_folder(out / "figures"))
    for picture in for_papers:
        _save(picture, make_folder(out / "figures"))
    scripts = _chart_scripts() if any(isinstance(block, Chart) for block in blocks) else []
    content = {"title": title, "lead": lead, "sections": shown, "images": images}
    for name in ("index.html", "summary.md"):
        write_text(out / name, templates().get_template(name).render(content, scripts=scripts))
    return out / "index.html"


def templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("zonobench.reporting"),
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

    ours = files("zonobench.reporting") / "templates" / "chart.js"
    return [get_plotlyjs(), ours.read_text(encoding="utf-8")]


def _digest(script: str) -> str:
    """The page lets a browser run only the scripts with these digests."""
    return base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()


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
