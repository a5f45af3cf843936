import json
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

from svstk.audio.io import read_audio, write_audio
from svstk.corpora.config import DataConfig
from svstk.corpora.export import write_m4singer, write_opencpop
from svstk.corpora.manifest import read_manifest
from svstk.corpora.prepare import prepare, read_corpora, read_pairs
from svstk.corpora.readers import find_corpus
from svstk.corpora.readers.mandarin_labels import to_spans
from svstk.corpora.records import LabelError, NoteSpan, Utterance
from svstk.corpora.splits import Entry, make_splits
from svstk.errors import SvstkError
from svstk.transcription.hmm_alignment import viterbi
from tests.builders import REAL_DATA, needs_real_data, recorded, write_pjs


def spans(text, phonemes, pitches=None, slurs=None):
    names = phonemes.split()
    sung, notes = to_spans(
        text, names, (pitches or "C4 " * len(names)).split(), [0.1] * len(names), slurs or "0" * len(names)
    )
    return " ".join(span.phoneme.removeprefix("zh_") for span in sung), "".join(note.lyric for note in notes)


def test_both_mandarin_corpora_arrive_in_one_phoneme_set():
    opencpop = spans("我有雨对知", "w o y ou y v d ui SP zh i")
    assert opencpop == spans("我有雨对知", "uo iou v d uei <SP> zh i") == ("uo iou v d uei SP zh iii", "我有雨对知")


@pytest.mark.parametrize(
    ("text", "phonemes", "slurs", "expected"),
    [
        ("你要相", "n i iao iao x iang", None, ("n i iao x iang", "你要-相")),
        ("你一", "n i i", None, ("n i i", "你一")),
        ("你一", "n i i i", None, ("n i i", "你一-")),
        ("是一", "sh i i", None, ("sh iii i", "是一")),
        ("你好一", "n i i h ao i", None, ("n i h ao i", "你-好一")),
        ("好", "h ao ang", "001", ("h ao", "好-")),
        ("雨", "y u", None, ("v", "雨")),
        ("嗯你", "n n i", None, ("en n i", "嗯你")),
    ],
)
def test_label_quirks(text, phonemes, slurs, expected):
    assert spans(text, phonemes, slurs=slurs) == expected


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (("你好", "n i"), "do not match the text"),
        (("你", "n i", "rest rest"), "sung on a rest"),
        (("你", "n i", "C4"), "differ in length"),
        (("你", "n xx"), "unknown phoneme"),
        (("你", "n i", "C4 H4"), "unknown note"),
    ],
)
def test_faulty_labels_give_their_reason(arguments, reason):
    with pytest.raises(LabelError, match=reason):
        spans(*arguments)


@pytest.mark.parametrize(("name", "write"), [("m4singer", write_m4singer), ("opencpop", write_opencpop)])
def test_random_phrases_survive_each_layout(tmp_path, name, write):
    originals = [recorded("Alto-1", "2001", number) for number in range(40)]
    write(tmp_path, originals)
    utterances, rejected = read_corpora({name: tmp_path})
    assert not rejected
    for (original, _), read in zip(originals, utterances, strict=True):
        for before, after in ((original.phonemes, read.phonemes), (original.notes, read.notes)):
            sung = [[span for span in side if span[0]] for side in (before, after)]
            assert [span[0] for span in sung[0]] == [span[0] for span in sung[1]]
            assert [span.end_sec for span in sung[0]] == pytest.approx([span.end_sec for span in sung[1]], abs=1e-3)


def test_pjs_notes_follow_the_labels_not_the_scores_clock(tmp_path):
    write_pjs(tmp_path / "PJS_corpus")
    [utterance], _ = read_corpora({"pjs": find_corpus("pjs", tmp_path)})
    assert utterance.start_sec == 0.7
    assert utterance.timed_notes() == [(0.3, 1.3, 64, "さ"), (1.3, 2.3, 64, "く"), (2.3, 3.3, 66, "ら")]


def test_prepare_rejects_bad_items_one_by_one_and_mends_octaves(tmp_path, corpora):
    wavs = sorted((corpora["m4singer"]).glob("*/*.wav"))
    wavs[0].unlink()
    wavs[1].write_bytes(b"")
    write_audio(wavs[2], np.random.default_rng(0).normal(0, 0.1, len(read_audio(wavs[2]))))
    write_audio(wavs[3], np.tile(read_audio(wavs[3]), 2))
    items = json.loads((corpora["m4singer"] / "meta.json").read_text("utf-8"))
    items[4]["notes"] = [pitch and pitch + 12 for pitch in items[4]["notes"]]
    items[5]["notes"] = [pitch and pitch + 4 for pitch in items[5]["notes"]]
    (corpora["m4singer"] / "meta.json").write_text(json.dumps(items, ensure_ascii=False), "gbk")
    summary = prepare(*read_corpora(corpora), tmp_path / "data", DataConfig(), seed=0, jobs=1)
    assert {row["reason"]: row["items"] for row in summary["rejected"]} == {
        "audio is absent": 1,
        "audio is empty or unreadable": 1,
        "audio has no pitch": 1,
        "labels and audio differ in length": 1,
        "the notes do not match the audio": 1,
    }
    assert summary["moved_by_octaves"] == ["Tenor-1#歌_0#0000"]
    (tmp_path / "data").rename(tmp_path / "moved")
    assert all(len(read_audio(Path(u.audio))) for u in read_manifest(tmp_path / "moved/train.jsonl"))
    assert {(p.prompt[:3], p.semitones > 0) for p in read_pairs(tmp_path / "moved")["unseen"]} == {
        ("man", False),
        ("wom", True),
    }


def labelled(corpus, singers, songs, per_song):
    return [
        Utterance(
            f"{corpus}{who}-{song}-{n}", corpus, f"{corpus}{who}", f"{corpus}{song}", "", notes=(NoteSpan(60, 4),)
        )
        for who in range(singers)
        for song in range(songs)
        for n in range(per_song)
    ]


def split(utterances, seed=0, **settings):
    return make_splits([Entry.of(u, place) for place, u in enumerate(utterances)], DataConfig(**settings), seed)


@pytest.mark.parametrize("seed", range(5))
def test_sets_share_no_song_and_unseen_singers_are_in_none(seed):
    splits = split(labelled("m4singer", 10, 30, 3) + labelled("opencpop", 1, 40, 30), seed)
    train, dev, test = ({u.song for u in part} for part in (splits.train, splits.dev, splits.test))
    assert not (train & dev or train & test or dev & test)
    assert [sum(u.corpus == corpus for u in splits.test) for corpus in ("m4singer", "opencpop")] == [50, 50]
    prompts, scores = {u.id: u for u in splits.prompts}, {u.id: u for u in splits.test}
    assert splits.unseen and not {prompts[p.prompt].singer for p in splits.unseen} & {
        u.singer for u in splits.train + splits.dev
    }
    assert all(
        prompts[p.prompt].singer == scores[p.score].singer and prompts[p.prompt].song in train for p in splits.seen
    )


def test_test_songs_can_be_named():
    utterances = [replace(u, song=str(2092 + int(u.song[8:]))) for u in labelled("opencpop", 1, 5, 2)]
    assert {u.song for u in split(utterances, test_songs=("2095",)).test} == {"2095"}
    assert {u.song for u in split(utterances, test_songs=("official",)).test} == {"2092", "2093"}
    with pytest.raises(SvstkError, match='"2099" has no usable recording'):
        split(utterances, test_songs=("2099",))
    with pytest.raises(SvstkError, match="leaves no training data"):
        split(utterances, test_songs=tuple(u.song for u in utterances))


@pytest.mark.parametrize("seed", range(10))
def test_viterbi_finds_the_best_of_all_segmentations(seed):
    scores = np.random.default_rng(seed).normal(size=(9, 4))
    paths = [np.searchsorted(starts, np.arange(9), side="right") for starts in combinations(range(1, 9), 3)]
    assert viterbi(scores).tolist() == max(paths, key=lambda path: scores[np.arange(9), path].sum()).tolist()


@needs_real_data
def test_real_corpora_are_read_whole():
    utterances, rejected = read_corpora(
        {"opencpop": REAL_DATA / "opencpop", "pjs": REAL_DATA / "pjs", "nit": REAL_DATA / "nit_song070"}
    )
    assert {item.reason for item in rejected} == {"audio is absent"}
    assert sum(u.corpus == "opencpop" for u in utterances) == len(list(REAL_DATA.glob("opencpop/segments/wavs/*")))
    assert len({u.song for u in utterances if u.corpus == "pjs"}) == len(list(REAL_DATA.glob("pjs/pjs*/*.lab")))
    for utterance in utterances:
        for own in (utterance.phonemes, utterance.notes):
            assert np.diff([0, *(span.end_sec for span in own)]).min() >= 0
            assert own[-1].end_sec == pytest.approx(utterance.duration_sec)
