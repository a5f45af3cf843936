"""One song under several spellings, and several singers under one name."""

import shutil
import unicodedata

import numpy as np

from svstk.audio.io import write_audio
from svstk.corpora.export import write_m4singer
from svstk.corpora.manifest import read_manifest
from svstk.corpora.prepare import read_corpora
from svstk.corpora.readers import gtsinger
from svstk.recipe.experiment import open_experiment
from svstk.recipe.stages.prepare import run_prepare
from tests.builders import REAL_DATA, needs_real_data, recorded, write_gtsinger


def test_a_song_is_held_out_in_all_its_spellings(tmp_path):
    root = write_gtsinger(tmp_path / "gtsinger")
    for singer, name in (("ZH-Alto-1", "My Café"), ("ZH-Tenor-1", unicodedata.normalize("NFD", "my café"))):
        (root / "Chinese" / singer / "Breathy/歌 0").rename(root / "Chinese" / singer / "Breathy" / name)
    run_prepare(open_experiment(tmp_path, corpora={"gtsinger": str(root)}, test_songs="MY CAFÉ", jobs=1))
    train, test = (list(read_manifest(tmp_path / f"data/{split}.jsonl")) for split in ("train", "test"))
    assert len(test) == 4 and {utterance.song for utterance in test} == {"My Café"}
    assert not [utterance for utterance in train if "caf" in utterance.id.lower()]


def test_singers_who_share_a_name_stay_apart(tmp_path):
    root = write_gtsinger(tmp_path / "gtsinger")
    write_m4singer(tmp_path / "m4singer", [recorded("ZH-Alto-1", "歌", 0)])
    utterances, _ = read_corpora({"gtsinger": root, "m4singer": tmp_path / "m4singer"})
    assert {u.singer for u in utterances} == {"gtsinger/ZH-Alto-1", "m4singer/ZH-Alto-1", "ZH-Tenor-1"}


@needs_real_data
def test_real_gtsinger_labels_are_read(tmp_path):
    root = shutil.copytree(REAL_DATA / "gtsinger_labels", tmp_path / "labels")
    for path in root.rglob("*.json"):
        path.parent.chmod(0o755)
        write_audio(path.with_suffix(".wav"), np.zeros(100))
    found = [(record.singer, record.song, bool(record.timed_notes())) for record in gtsinger.read(root)]
    assert found == [("ZH-Alto-1", "不再见", True), ("EN-Alto-1", "my love", True)]
