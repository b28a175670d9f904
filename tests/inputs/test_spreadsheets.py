"""A spreadsheet given as a plant is refused, with the formats that we read."""

import re
import zipfile

import pytest
from support import command


@pytest.mark.parametrize(
    ("name", "content", "kind"),
    [
        ("A.csv", b"0,1\r\n-2,-3\r\n", "CSV"),
        ("A.CSV", "A0;B\n1,5;2\n".encode("utf-16"), "CSV"),
        ("A.txt", b"\xef\xbb\xbf0,1,0\n-2,-3,1\n", "CSV"),
        ("A.tsv", b"0\t1\n-2\t-3\n", "CSV"),
        ("A.dat", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "Excel"),
        ("A.xlsx", None, "Excel"),
        ("A.npz", None, "Excel"),
    ],
)
def test_a_spreadsheet_is_named_with_the_formats_that_we_read(name, content, kind, tmp_path):
    file = tmp_path / name
    if content:
        file.write_bytes(content)
    else:
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr("xl/workbook.xml", "<workbook/>")
    for line in (["solve", file], ["radius", file], ["convert", file, "-o", tmp_path / "p.json"]):
        done = command(*line)
        assert done.returncode == 2
        assert re.search(rf"{kind}.*JSON, NumPy .npz or MATLAB .mat", " ".join(done.stderr.split()))
