import csv
import json
import shutil

import numpy as np
import pytest

from svstk.codecs.maskgct.phones import MaskgctPhones
from svstk.codecs.transcript import Transcript
from svstk.corpora.readers.mandarin_labels import to_spans
from svstk.corpora.records import Utterance
from svstk.errors import SvstkError
from svstk.inference.frontend import ScoreRequest, VocalLine
from svstk.text.words import Word, read_words, with_tones
from tests.builders import REAL_DATA

TABLES = REAL_DATA.parent / "maskgct"
needs_tables = pytest.mark.skipif(not (TABLES / "g2p.tsv").is_file(), reason="MaskGCT's own phone tables are absent")
needs_espeak = pytest.mark.skipif(not shutil.which("espeak-ng"), reason="espeak-ng is not installed")


def units(text):
    return " ".join(unit for own in MaskgctPhones({}).units(read_words(text, "text")) for unit in own)


def pinyin(words):
    return " ".join(reading for word in words for reading in word.pinyin)


def table(name):
    with (TABLES / name).open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))


@needs_tables
@pytest.mark.slow
def test_toned_pinyin_gives_maskgcts_units_and_ids_on_every_syllable():
    vocabulary = json.loads((TABLES / "data/phone_vocab.json").read_text("utf-8"))
    phones, rows = MaskgctPhones(vocabulary.get("vocab", vocabulary)), table("data/pinyin_phones.tsv")
    assert len(rows) == 429 * 5
    for row in rows:
        assert units(row["pinyin"]) == row["phones"].replace("|", " "), row
        if not row["dropped"]:
            assert phones.encode(read_words(row["pinyin"], "")) == [list(map(int, row["ids"].split()))]


@needs_tables
@pytest.mark.parametrize(("language", "least"), [("zh", 36), pytest.param("en", 6, marks=needs_espeak)])
def test_agreement_with_maskgcts_front_end(language, least):
    rows = [row for row in table("g2p.tsv") if row["language"] == language]
    assert sum(units(row["text"]) == row["phones"].replace("|", " ").strip() for row in rows) >= least


@pytest.mark.parametrize(
    ("text", "spoken"),
    [
        ("雨水", "yu2 shui3"),
        ("洗脸水", "xi2 lian2 shui3"),
        ("不对", "bu2 dui4"),
        ("好不好", "hao3 bu5 hao3"),
        ("就不", "jiu4 bu4"),
        ("一天", "yi4 tian1"),
        ("一定", "yi2 ding4"),
        ("第一名", "di4 yi1 ming2"),
        ("看一看", "kan4 yi5 kan4"),
        ("風兒", "feng1 er5"),
        ("12天", "shi2 er4 tian1"),
        ("nǐ hǎo ma5 lu:4", "ni3 hao3 ma5 lv4"),
    ],
)
def test_tones_in_context(text, spoken):
    assert pinyin(read_words(text, "text")) == spoken


def test_units_by_rule():
    assert units("zhuang4 xue2 ri4 de5，yong3。") == "ts`⁼ uɑŋ↓ ʃ ɥɛ↑ ɹ`ɹ↓ t⁼ ə , jʊŋ↓↑ ."


def test_a_corpus_reading_wins_over_the_guess():
    text, phonemes = "的确还长", ["d", "e", "q", "ve", "h", "uan", "zh", "ang"]
    spans, notes = to_spans(text, phonemes, [60] * 8, [0.1] * 8, [0] * 8)
    words = with_tones(Utterance("", "", "", "", "", text, spans, notes).sung_words())
    assert pinyin(read_words(text, "")).startswith("di2 que4 hai2")
    assert pinyin(words) == "de5 que4 huan2 zhang3"
    assert [word.end_sec for word in words] == pytest.approx([0.2, 0.4, 0.6, 0.8])


def test_a_scores_words_span_their_notes():
    request = ScoreRequest(notes="C4 D4 E4 F4 G4 A4", durations="1 1 1 1 1 1", lyrics="你 - hao3 gol-den 天")
    words = with_tones(VocalLine.of(request.read()[0], None).words)
    assert [(w.text, w.pinyin, w.start_sec, w.end_sec) for w in words] == [
        ("你", ("ni3",), 0, 2),
        ("hao3", ("hao3",), 2, 3),
        ("golden", (), 3, 5),
        ("天", ("tian1",), 5, 6),
    ]


@needs_espeak
def test_english_keeps_apostrophes_and_parts_every_word():
    assert units("don't try, sea-side on the 好") == "d oʊ n t _ tɹ aɪ , s iː _ s aɪ d _ ɔ n _ ð ə _ x ɑʊ↓↑"


def test_espeak_is_asked_for_only_by_english(monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert units("好") == "x ɑʊ↓↑"
    with pytest.raises(SvstkError, match="apt install espeak-ng"):
        units("morning")


@pytest.mark.parametrize(("text", "cause"), [("さくら", 'for "さ"'), ("……", "no words"), ("hm1", 'no phone "xm→"')])
def test_nothing_vanishes_silently(text, cause):
    with pytest.raises(SvstkError, match=cause):
        MaskgctPhones({}).encode(read_words(text, "text"))


@pytest.mark.parametrize("seed", range(5))
def test_a_crop_keeps_exactly_the_words_that_it_touches(seed):
    rng = np.random.default_rng(seed)
    bounds = np.cumsum(rng.integers(1, 9, 11))
    words = [Word("", "zh", ("ma1",), "", a / 50, b / 50) for a, b in zip(bounds, bounds[1:], strict=False)]
    whole = Transcript.of(words, MaskgctPhones({"m": 0, "a→": 1}), bounds[-1])
    start, stop = sorted(rng.choice(bounds[-1], 2, replace=False))
    heard = {np.searchsorted(bounds, frame, "right") for frame in range(max(start, bounds[0]), stop)}
    assert whole[start:stop].ids.tolist() == [0, 1] * len(heard)
    assert whole[start:stop][1:2].rows.tolist() == whole[start + 1 : start + 2].rows.tolist() or stop == start + 1
