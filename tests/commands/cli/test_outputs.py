"""A command replaces only what its own kind wrote, unless it is forced, and never its input."""

import os
import shutil

import numpy as np
import pytest
from scipy.io import loadmat, savemat
from support import TESTS, command

import zonobench
from zonobench.base.files import replacing

pytestmark = pytest.mark.usefixtures("figures_unsaved")

PLANT = '{"A0": [[-1]], "A1": [[0.5]], "B": [1]}'
STUDY = 'plants = ["mine.json"]\nformulations = ["cube"]\nrepeats = 1\nexact = false\n'
FAMILY = "def f(m, n, p, seed):\n    return {'A0': -1, 'A1': 0.5, 'B': 1}\n"
RESULTS = TESTS / "stored" / "release-0.4.0" / "results"
EVALUATE = "evaluate mine.json --gain=-1 --samples 10 --out out"
RECOMMEND = "recommend mine.json --formulation cube --solver clarabel --seconds 3 --out out"
WRITERS = [
    ("generate --parameters 1 -o out/p.json", "p.json"),
    ("convert mine.json -o out/p.json", "p.json"),
    ("solve mine.json --no-exact --save-gain out/k.mat", "k.mat"),
    ("solve mine.json --no-exact --save-gain out/k.npz", "k.npz"),
    ("export mine.json -o out/p.dat-s", "p.dat-s"),
    ("export mine.json -o out/p.dat-s", "p.map.json"),
    ("export study.toml -o out", "index.json"),
    ("run study.toml --out out", "study.json"),
    ("report results -o out", "index.html"),
    ("report results -o out", "figures/time.pdf"),
    (EVALUATE, "figures/switch.png"),
]


@pytest.fixture
def folder(tmp_path):
    for name, text in {"mine.json": PLANT, "study.toml": STUDY, "family.py": FAMILY}.items():
        (tmp_path / name).write_text(text)
    shutil.copytree(RESULTS, tmp_path / "results")
    (tmp_path / "out" / "figures").mkdir(parents=True)
    return tmp_path


def files_in(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def refusal(folder, line):
    """Run a command that must be refused and change nothing, and return what it says."""
    before, done = files_in(folder), command(*line.split(), cwd=folder)
    assert (done.returncode, done.stdout, files_in(folder)) == (2, "", before)
    return done.stderr


@pytest.mark.parametrize(("line", "name"), WRITERS)
def test_a_users_file_is_replaced_only_by_force_and_ours_at_once(folder, line, name):
    (file := folder / "out" / name).write_text(PLANT)
    file.chmod(0o640)
    assert "--force" in refusal(folder, line)
    assert command(*line.split(), "--force", cwd=folder).returncode == 0
    assert file.read_bytes() != PLANT.encode()
    assert command(*line.split(), cwd=folder).returncode == 0
    assert file.stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize(
    ("line", "name", "work"),
    [
        (RECOMMEND, "study.json", "commands.recommend.command.run_race"),
        (RECOMMEND, "summary.md", "commands.recommend.command.run_race"),
        ("reproduce --out out", "figures/switch.pdf", "commands.reproduce.evaluate"),
        ("report results -o out", "records.csv", "reporting.pages.study.read_sources"),
    ],
)
def test_a_long_command_refuses_before_its_work(folder, monkeypatch, line, name, work):
    monkeypatch.setattr(f"zonobench.{work}", None)
    (folder / "out" / name).write_text(PLANT)
    assert name in refusal(folder, line)


@pytest.mark.parametrize(
    "line",
    [
        "export p.txt -o p.txt",
        "export mine.json --formulation family.py:f -o family.py",
        "convert mine.json -o link.json",
        "generate --parameters 1 --states 1 --family family.py:f -o ./family.py",
        "recommend out/study.json --out out",
        "run in_out.toml --out out",
    ],
)
def test_not_even_force_replaces_a_commands_own_input(folder, line):
    for name in ("p.txt", "out/study.json"):
        (folder / name).write_text(PLANT)
    (folder / "in_out.toml").write_text(STUDY.replace("mine.json", "out/study.json"))
    os.link(folder / "mine.json", folder / "link.json")
    assert "overwrite the input" in refusal(folder, f"{line} --force")


@pytest.mark.slow
def test_a_page_replaces_neither_another_kind_nor_what_was_edited_and_leaves_the_rest(folder):
    (own := folder / "out" / "figures" / "rig.pdf").write_text("mine")
    page = zonobench.report(RESULTS, folder / "out")
    assert "index.html" in refusal(folder, EVALUATE)
    table = next(page.with_name("tables").iterdir())
    table.write_text(table.read_text() + "% my caption")
    assert table.name in refusal(folder, "report results -o out")
    assert own.read_text() == "mine"


@pytest.mark.slow
def test_a_page_and_a_plant_of_an_earlier_release_are_known_as_ours(folder):
    zonobench.report(RESULTS, folder / "out").with_name(".zonobench-page.json").unlink()
    assert "index.html" in refusal(folder, EVALUATE)
    zonobench.report(RESULTS, folder / "out")
    for name in ("plant.json", "model.json"):
        file = shutil.copy(RESULTS.with_name(name), folder)
        zonobench.write_plant(zonobench.generate(3), file)
        assert zonobench.read_plant(file).parameters == 3


def test_a_gain_is_not_ours_once_the_user_has_added_to_it(folder):
    line = "solve mine.json --no-exact --save-gain k.mat"
    command(*line.split(), cwd=folder)
    with (folder / "k.mat").open("r+b") as stream:
        stream.seek(0, os.SEEK_END)
        savemat(stream, {"mine": np.eye(2)})
    assert {"K", "Q", "mine"} <= loadmat(folder / "k.mat").keys()
    assert "--force" in refusal(folder, line)


def test_a_write_that_is_interrupted_leaves_the_old_file_and_no_other(folder):
    def interrupted():
        with replacing(folder / "mine.json", "wb") as stream:
            stream.write(b"half")
            raise KeyboardInterrupt

    before = files_in(folder)
    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert files_in(folder) == before
