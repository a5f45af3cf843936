"""What the releases stored comes out in today's form. tests/end_to_end/test_releases.py runs the stages on it."""

import itertools
import json
import os
import tarfile
from pathlib import Path

import pytest

from svstk.common import migrations
from svstk.common.results import has_all_files, removable_files
from svstk.common.stamps import read_stamp
from svstk.common.storage import FORMAT_VERSIONS, file_digest, open_tensors
from svstk.errors import SvstkError
from svstk.inference.model_dir import read_model_info
from tests.builders import ROOT


def unpack(name, folder):
    with tarfile.open(ROOT / f"tests/fixtures/releases/{name}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder / "finished"


def stamps(work):
    return {path.parent: (read_stamp(path.parent), path.stat().st_mtime_ns) for path in work.rglob("stamp.json")}


def test_every_older_version_has_its_upgrade():
    older = {(kind, version) for kind, latest in FORMAT_VERSIONS.items() for version in range(1, latest)}
    assert older == migrations._UPGRADES.keys()


@pytest.mark.parametrize("name", ["feb3dff", "7a2f186"])
def test_a_kill_at_any_write_leaves_every_stamp_as_it_reads(name, tmp_path, monkeypatch):
    work = unpack(name, tmp_path)
    stored = {path: json.loads(path.read_text("utf-8")) for path in work.rglob("stamp.json")}
    before = stamps(work)
    rename = Path.replace
    for _ in stored:
        writes = itertools.count()

        def unlucky(temporary, target, writes=writes):
            if next(writes):
                raise KeyboardInterrupt
            rename(temporary, target)

        with monkeypatch.context() as patch:
            patch.setattr(Path, "replace", unlucky)
            try:
                migrations.store_upgraded_stamps(work / "data", work / "dump", work / "exp")
            except KeyboardInterrupt:
                assert json.loads((work / "data/stamp.json").read_text("utf-8"))["format_version"] == 1
    assert stamps(work) == before
    for path, old in stored.items():
        is_another_runs = "runs" in path.parts
        assert json.loads(path.read_text("utf-8"))["format_version"] == (1 if is_another_runs else 2)
        assert read_stamp(path.parent).fingerprint == old.get("fingerprint", "")


def test_a_stamp_without_digests_gets_those_of_svstks_own_unedited_files(tmp_path):
    folder = unpack("feb3dff", tmp_path) / "data"
    old = json.loads((folder / "stamp.json").read_text("utf-8"))
    (folder / "stamp.json").write_text(json.dumps(old | {"outputs": [*old["outputs"], "mine.txt"]}), "utf-8")
    (folder / "mine.txt").write_text("mine", "utf-8")
    later = (folder / "stamp.json").stat().st_mtime + 60
    os.utime(folder / "dev.jsonl", (later, later))
    (folder / "pairs.json").unlink()
    stamp = read_stamp(folder)
    assert stamp.files["train.jsonl"] == file_digest(folder / "train.jsonl") and not has_all_files(folder, stamp)
    assert "train.jsonl" in removable_files(folder) and not {"mine.txt", "dev.jsonl"} & set(removable_files(folder))


def test_a_checkpoint_that_was_validated_otherwise_has_no_best_loss(tmp_path):
    for name, has_best in (("feb3dff", False), ("7a2f186", True)):
        unpack(name, tmp_path / name)
        state = open_tensors(tmp_path / name / "interrupted/exp/t2s/pretrain/last.safetensors", "checkpoint")[1]
        assert (state["step"], state["best_loss"] is not None, state["config"]["keep_best"]) == (2, has_best, 1)


def test_a_model_gets_the_corpora_that_its_card_names(tmp_path):
    assert read_model_info(unpack("feb3dff", tmp_path) / "exp/model").corpora == ("opencpop",)


def test_a_damaged_older_file_is_named(tmp_path):
    (tmp_path / "stamp.json").write_text('{"format": "svstk-stamp", "format_version": 1, "inputs": 3}', "utf-8")
    with pytest.raises(SvstkError, match=r"stamp\.json: not as svstk wrote it"):
        read_stamp(tmp_path)
