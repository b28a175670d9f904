"""A run of `track` that fails costs neither the last good one nor the user's own files."""

import pytest

from zonobench import InputError
from zonobench.commands.track.last_run import replacing_the_last_run


def run(root, text, error=None):
    with replacing_the_last_run(root):
        assert not (root / "results").exists()
        (root / "results").mkdir()
        for name in ("track.json", "asv.log", "results/numbers"):
            (root / name).write_text(text)
        if error:
            raise error


def texts_in(root):
    files = (file for file in root.rglob("*") if file.is_file())
    return {str(file.relative_to(root)): file.read_text() for file in files}


@pytest.mark.parametrize("kind", [InputError, KeyboardInterrupt])
def test_the_last_good_run_and_the_users_notes_outlast_a_failure(tmp_path, kind):
    run(tmp_path, "good")
    (tmp_path / "notes.txt").write_text("mine")
    before = texts_in(tmp_path)
    for _ in range(2):
        with pytest.raises(kind) as failure:
            run(tmp_path, "bad", kind(f"see {tmp_path / 'asv.log'}"))
        assert before.items() <= texts_in(tmp_path).items()
    assert (tmp_path / "failed" / "asv.log").read_text() == "bad"
    assert ("failed" in str(failure.value).removeprefix(f"see {tmp_path}")) == (kind is InputError)
    run(tmp_path, "next")
    assert texts_in(tmp_path) == dict.fromkeys(before, "next") | {"notes.txt": "mine"}


def test_what_a_killed_run_left_does_not_take_the_place_of_the_last_good_one(tmp_path):
    run(tmp_path, "good")
    (tmp_path / ".last-run").mkdir()
    for name in ("track.json", "asv.log", "results"):
        (tmp_path / name).rename(tmp_path / ".last-run" / name)
    (tmp_path / "track.json").write_text("killed")
    with pytest.raises(InputError):
        run(tmp_path, "bad", InputError("mistyped"))
    assert (tmp_path / "track.json").read_text() == "good"
