import json

import numpy as np
import pytest

from svstk.audio.io import write_audio
from svstk.corpora.manifest import read_manifest, write_manifest
from svstk.corpora.readers import gtsinger
from svstk.corpora.records import Rejected
from tests.builders import REAL_DATA, gtsinger_word, needs_real_data
from tests.signals import tune


def read_one(root, words, language="Chinese", singer="ZH-Alto-1"):
    folder = root / language / singer / "Vibrato/歌/Vibrato_Group"
    write_audio(folder / "0000.wav", tune())
    (folder / "0000.json").write_text(words if isinstance(words, str) else json.dumps(words), "utf-8-sig")
    [record] = gtsinger.read(root)
    return record


def test_words_become_spans_with_their_styles_and_reading(tmp_path):
    write_audio(tmp_path / "Chinese/ZH-Alto-1/Vibrato/歌/Paired_Speech_Group/0000.wav", tune())
    (tmp_path / "Chinese/ZH-Alto-1/Vibrato/歌/Paired_Speech_Group/0000.json").write_text("[]", "utf-8")
    words = [
        gtsinger_word("<AP>", 0, 0.2, ["<AP>"], [0]),
        gtsinger_word("是", 0.2, 0.8, ["sh", "i", "i"], [60, 62], vibrato=["0", "0", "1"], singing_method="bel canto"),
        gtsinger_word("我", 1.0, 1.5, ["uo_zh"], [64], mix=[1], emotion="happy"),
    ]
    utterance = read_one(tmp_path, words)
    assert (utterance.singer, utterance.song, utterance.text) == ("ZH-Alto-1", "歌", "是我")
    assert utterance.phonemes == (("AP", 0.2), ("zh_sh", 0.4), ("zh_iii", 0.8), ("SP", 1.0), ("zh_uo", 1.5))
    assert utterance.timed_notes() == [(0.2, 0.5, 60, "是"), (0.5, 0.8, 62, "-"), (1.0, 1.5, 64, "我")]
    assert utterance.styles[2:] == (
        (("alto", "sad", "bel canto"), 0.6),
        (("vibrato", "alto", "sad", "bel canto"), 0.8),
        ((), 1.0),
        (("mixed", "alto", "happy", "pop"), 1.5),
    )
    assert utterance.speech == "../Paired_Speech_Group/0000.wav"
    assert list(gtsinger.read(tmp_path / "Chinese")) == [utterance]
    write_manifest(tmp_path / "all.jsonl", [utterance])
    assert list(read_manifest(tmp_path / "all.jsonl")) == [utterance]


@pytest.mark.parametrize(
    ("language", "written", "phonemes"),
    [("English", "DH AH0", "en_dh en_ax"), ("Japanese", "ɕ ɨ̥ ɾʲ oː", "ja_sh ja_u ja_ry ja_o")],
)
def test_other_languages_are_mapped(tmp_path, language, written, phonemes):
    utterance = read_one(tmp_path, [gtsinger_word("x", 0, 1, written.split(), [60])], language)
    assert [span.phoneme for span in utterance.phonemes] == phonemes.split()


@needs_real_data
def test_every_published_phone_of_the_three_languages_is_known(tmp_path):
    published = json.loads((REAL_DATA / "tables/gtsinger_phone_set.json").read_text("utf-8"))
    for language, suffix in (("Chinese", "_zh"), ("English", "_en"), ("Japanese", "_ja")):
        word = gtsinger_word("x", 0, 9, [name for name in published if name.endswith(suffix)], [60])
        assert not isinstance(read_one(tmp_path / suffix, [word], language), Rejected)


@pytest.mark.parametrize(
    ("words", "language", "reason"),
    [
        ([gtsinger_word("la", 0, 1, ["l", "a"], [60])], "French", "language"),
        ([gtsinger_word("啊", 0, 1, ["a"], [0])], "Chinese", "rest"),
        ([gtsinger_word("啊", 0, 1, ["qq"], [60])], "Chinese", "unknown phoneme"),
        ([gtsinger_word("啊", 0, 1, ["a"], [60])] * 2, "Chinese", "out of order"),
        ({"word": "啊"}, "Chinese", "no list"),
        ("[{", "Chinese", "unreadable"),
    ],
)
def test_a_faulty_clip_is_rejected_with_its_reason(tmp_path, words, language, reason):
    assert reason in read_one(tmp_path, words, language).reason


@pytest.mark.slow
def test_no_damaged_field_raises(tmp_path):
    rng, junk = np.random.default_rng(0), [None, [], {}, "", "x", -1, 1e400, [None], [[]], [1, 2, 3], ["nan"] * 2]
    for _ in range(150):
        word = gtsinger_word("他", 0, 1, ["t", "a"], [60, 62])
        word[str(rng.choice(list(word)))] = junk[rng.integers(len(junk))]
        record = read_one(tmp_path, [word])
        assert isinstance(record, Rejected) or record.phonemes[-1].end_sec == record.notes[-1].end_sec == 1
