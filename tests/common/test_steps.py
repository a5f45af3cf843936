"""A step replaces a result only with a whole one, keeps the earlier ones, and leaves the user's files alone."""

import itertools
import json
import shutil
from dataclasses import make_dataclass

import pytest

from svstk.common.outputs import keeping_earlier
from svstk.common.steps import run_step
from svstk.common.storage import write_text
from tests.builders import svstk


def make(folder, text, *, fails=False):
    def work(target):
        write_text(target / "a.txt", text)
        write_text(target / "inner/b.txt", text)
        if fails:
            raise KeyboardInterrupt
        return {"text": text}

    return run_step(folder, "step", {"text": text}, work)


def texts(root):
    return {path.parent.name: path.read_text("utf-8") for path in root.glob("*/a.txt")}


def test_failed_reruns_leave_the_finished_result_in_place(tmp_path):
    make(tmp_path / "step", "good")
    for text in ("bad", "worse"):
        with pytest.raises(KeyboardInterrupt):
            make(tmp_path / "step", text, fails=True)
    assert texts(tmp_path)["step"] == "good"
    assert make(tmp_path / "step", "good", fails=True) == {"text": "good"}


def test_every_earlier_result_is_kept_and_comes_back_for_its_inputs(tmp_path):
    for text in "123":
        make(tmp_path / "step", text)
    assert texts(tmp_path) == {"step": "3", "step.previous": "2", "step.previous-1": "1"}
    make(tmp_path / "step", "1", fails=True)
    assert texts(tmp_path)["step"] == "1" and sorted(texts(tmp_path).values()) == ["1", "2", "3"]


def test_a_crash_at_any_move_loses_neither_result(tmp_path, monkeypatch):
    move = shutil.move
    for lucky_moves in range(6):
        folder, moves = tmp_path / str(lucky_moves) / "step", itertools.count()
        make(folder, "old")

        def unlucky(*paths, moves=moves, lucky_moves=lucky_moves):
            if next(moves) == lucky_moves:
                raise KeyboardInterrupt
            move(*paths)

        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(shutil, "move", unlucky)
            make(folder, "new")
        make(folder, "new", fails=True)
        assert texts(folder.parent) == {"step": "new", "step.previous": "old"}
        assert (folder / "inner/b.txt").read_text("utf-8") == "new"


def test_clean_lists_and_then_removes_only_what_svstk_wrote(tmp_path):
    make(tmp_path / "step", "1")
    (tmp_path / "step/notes.txt").write_text("mine", "utf-8")
    make(tmp_path / "step", "2")
    make(tmp_path / "step", "3")
    (tmp_path / "step.previous/a.txt").write_text("corrected", "utf-8")
    size = sum(path.stat().st_size for path in (tmp_path / "step.previous-1").rglob("*") if path.is_file())
    listed = json.loads(svstk("clean", "--json", cwd=tmp_path).stdout)["results"]
    assert listed[1] == {"path": "step.previous-1", "bytes": size} and len(texts(tmp_path)) == 3
    assert "holds files of yours" in svstk("clean", "--remove", cwd=tmp_path).stdout
    assert texts(tmp_path) == {"step": "3", "step.previous": "corrected"}
    assert (tmp_path / "step/notes.txt").read_text("utf-8") == "mine"


def test_a_single_file_keeps_each_of_its_earlier_contents(tmp_path):
    for text in "1223":
        with keeping_earlier(tmp_path / "a.TextGrid") as successor:
            write_text(successor, text)
    found = {path.name: path.read_text("utf-8") for path in tmp_path.iterdir()}
    assert found == {"a.TextGrid": "3", "a.TextGrid.previous": "2", "a.TextGrid.previous-1": "1"}


def test_a_key_that_a_stamp_lacks_counts_as_its_default(tmp_path):
    older, newer = (
        make_dataclass("Section", keys) for keys in ([("size", int, 1)], [("size", int, 1), ("new", int, 5)])
    )

    def made_by(name, section):
        return run_step(tmp_path / "step", "step", {}, lambda _: {"by": name}, {"section": section})["by"]

    assert made_by("first", older(2)) == made_by("second", newer(2, 5)) == "first"
    assert made_by("third", newer(2, 6)) == "third" and made_by("fourth", newer(2)) == "first"
