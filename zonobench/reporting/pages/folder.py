"""The folder of a page, with a list of the files that we wrote there."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import msgspec

from zonobench.base.files import write_bytes, write_text
from zonobench.base.outputs import digest, require_replaceable

WRITTEN = ".zonobench-page.json"
EVALUATION, REPRODUCTION = "evaluation of a gain", "the paper, reproduced"
_TITLE = re.compile(rb"<title>zonobench: (.*)</title>")


@dataclass(frozen=True)
class PageFolder:
    path: Path
    force: bool
    kind: str = "report"  # or else the page's title

    def require_room(self, names: Iterable[str] = ()) -> None:
        """Refuse the folder if the page, or one of these files, would replace another's."""
        for name in ("index.html", "summary.md", *names):
            require_replaceable(self.path / name, self._is_ours, self.force)

    def write(self, files: Mapping[str, bytes]) -> None:
        """Write all of a page's files, or none if one of them may not be replaced."""
        self.require_room(files)
        written = dict(self._written or {})
        for name, content in files.items():
            # The old digest stays, in case we are stopped before the file is replaced.
            old = [(self.path / name).read_bytes()] if (self.path / name).is_file() else []
            written[name] = sorted(set(map(self._digest, [content, *old])))
        write_text(self.path / WRITTEN, json.dumps(written))
        for name, content in files.items():
            write_bytes(self.path / name, content)

    def _digest(self, content: bytes) -> str:
        return digest(self.kind.encode() + content)

    @cached_property
    def _written(self) -> dict[str, list[str]] | None:
        try:
            listed = (self.path / WRITTEN).read_bytes()
            return msgspec.json.decode(listed, type=dict[str, list[str]])
        except (OSError, msgspec.DecodeError):
            return None

    def _is_ours(self, file: Path) -> bool:
        if self._written is None:
            return self._kind_by_title == self.kind
        name = file.relative_to(self.path).as_posix()
        return self._digest(file.read_bytes()) in self._written.get(name, [])

    @cached_property
    def _kind_by_title(self) -> str | None:
        """The kind of a page that has no list, as those up to 0.4.0 have none."""
        found = _TITLE.search((self.path / "index.html").read_bytes())
        title = found and found[1].decode(errors="replace")
        return title if title in (None, EVALUATION, REPRODUCTION) else "report"
