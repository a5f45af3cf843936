"""Every reader's sample, saved again as other people and programs would, reads the same."""

import json
import re

import pytest

from svstk import inspect_score
from svstk.common.config import parse_yaml
from svstk.corpora.prepare import read_corpora
from svstk.errors import SvstkError
from svstk.inference.frontend import ScoreRequest
from svstk.recipe.config import load_recipe_config
from svstk.score.readers import read_score
from svstk.text.hints import read_dictionary
from tests.builders import write_corpora, write_mir_st500, write_pjs

SAVED_AS = {
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 BE": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "GBK": lambda text: text.encode("gbk"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n") + "\n \n").encode(),
    "trailing spaces": lambda text: text.replace("\n", " \t\n").encode(),
}
WORDS = "我们的明天会更好"
each_way = pytest.mark.parametrize("save", SAVED_AS.values(), ids=SAVED_AS)
_NOTE = "<note><pitch><step>D</step><alter>-1</alter><octave>4</octave></pitch><duration>1</duration>"
_NOTE += "<lyric><text>{}</text></lyric></note>\n"
SCORES = {
    ".musicxml": '<?xml version="1.0" encoding="UTF-8"?>\n<score-partwise><part id="P"><measure number="1">\n'
    "<attributes><divisions>1</divisions></attributes>\n"
    + "".join(map(_NOTE.format, WORDS))
    + "</measure></part></score-partwise>\n",
    ".ust": "[#SETTING]\nTempo=120\n"
    + "".join(f"[#000{n}]\nLength=480\nLyric={c}\nNoteNum=61\n" for n, c in enumerate(WORDS)),
    ".ustx": "resolution: 480\nbpm: 120\nvoice_parts:\n- position: 0\n  notes:\n"
    + "".join(
        f"  - position: {480 * n}\n    duration: 480\n    tone: 61\n    lyric: {c}\n" for n, c in enumerate(WORDS)
    ),
    ".ds": json.dumps(
        [
            {
                "offset": 0,
                "text": " ".join(WORDS),
                "ph_seq": "w o m en d e m ing t ian h ui g eng h ao",
                "ph_dur": None,
                "note_seq": "Db4 " * 16,
                "note_dur_seq": "0.5 " * 16,
                "is_slur_seq": "0 " * 16,
            }
        ],
        ensure_ascii=False,
        indent=1,
    ),
}
EXPECTED = [(0.5 * n, 0.5, 61, character) for n, character in enumerate(WORDS)]


def notes_of(*score, **options):
    return [
        (n["onset_sec"], n["duration_sec"], n["pitch_midi"], n["lyric"][0])
        for n in inspect_score(*score, **options)["notes"]
    ]


@each_way
@pytest.mark.parametrize("suffix", SCORES)
def test_scores(tmp_path, suffix, save):
    path = tmp_path / f"我的 SONG{suffix.upper()}"
    path.write_bytes(save(SCORES[suffix]))
    assert notes_of(path) == EXPECTED


@each_way
def test_lyrics(tmp_path, save):
    (tmp_path / "WORDS.TXT").write_bytes(save("我们的，明天\n“会更好”！\n"))
    assert notes_of(lyrics=str(tmp_path / "WORDS.TXT"), notes="C#4 " * 8, durations="0.5") == EXPECTED


@pytest.mark.parametrize("notes", ["Db4 C#4 C♯4 D♭4 c#4 C#4/Db4 61 Ｃ＃４", "Db4，C#4、C♯4, D♭4　c#4|C#4 61 61"])
def test_note_names_and_full_width_punctuation(notes):
    assert notes_of(lyrics=WORDS, notes=notes, durations="０．５") == EXPECTED


@each_way
def test_configs(tmp_path, save):
    (tmp_path / "MY.YAML").write_bytes(save(f"include: small\ndata:\n  test_songs: [{WORDS}]\nseed: 3\n"))
    assert load_recipe_config(str(tmp_path / "MY.YAML")) == load_recipe_config(
        "small", ["seed=3", f"data.test_songs={WORDS}"]
    )


def test_full_width_punctuation_in_a_config_is_read_or_named(tmp_path):
    assert load_recipe_config("small", ["data.test_songs=童话，消愁"]).data.test_songs == ("童话", "消愁")
    (tmp_path / "my.yaml").write_text("seed: 1\ndata：\n  min_sec: 1\n", "utf-8")
    with pytest.raises(SvstkError, match="line 2: .*full-width colon"):
        load_recipe_config(str(tmp_path / "my.yaml"))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("\tmin_sec: 1", "tab"),
        ("  min_sec:\xa01", "no-break"),
        ("\xa0 min_sec: 1", "no-break"),
        ("　min_sec: 1", "full"),
    ],
)
def test_a_space_that_yaml_does_not_take_is_named(tmp_path, line, cause):
    (tmp_path / "my.yaml").write_text(f"data:\n{line}\n", "utf-8")
    with pytest.raises(SvstkError, match=f"line 2: .*{cause}"):
        load_recipe_config(str(tmp_path / "my.yaml"))


def test_an_include_that_names_nothing_is_refused(tmp_path):
    (tmp_path / "my.yaml").write_text("include:\nseed: 1\n", "utf-8")
    with pytest.raises(SvstkError, match="include names no config"):
        load_recipe_config(str(tmp_path / "my.yaml"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[\n{"id": "a"}\n]', "one object on each line"),
        ('{"format": "svstk-manifest", "format_version": "1"}', "quotes"),
    ],
)
def test_a_manifest_of_another_shape_is_told_what_to_change(tmp_path, text, cause):
    (tmp_path / "my.jsonl").write_text(text, "utf-8")
    with pytest.raises(SvstkError, match=cause):
        read_corpora({"manifest": tmp_path / "my.jsonl"})


def test_a_missing_number_is_called_missing(tmp_path):
    (tmp_path / "my.ust").write_text(SCORES[".ust"].replace("NoteNum=61\n", "", 1), "utf-8")
    with pytest.raises(SvstkError, match=r"\[#0000\]: NoteNum is missing"):
        read_score(tmp_path / "my.ust")


@pytest.fixture
def every_corpus(tmp_path):
    return write_corpora(tmp_path) | {
        "pjs": write_pjs(tmp_path / "pjs"),
        "mir_st500": write_mir_st500(tmp_path / "mir"),
    }


def labels(roots):
    utterances, rejected = read_corpora(roots)
    assert not rejected and {u.corpus for u in utterances} == roots.keys()
    return [(u.id, u.singer, u.text, u.phonemes, u.notes) for u in utterances]


@each_way
def test_corpus_labels(every_corpus, tmp_path, save):
    (tmp_path / "opensinger/ManRaw/0_春/0_春_0.txt").write_text(WORDS, "utf-8")
    (tmp_path / "opensinger/WomanRaw/0_春/0_春_0.txt").write_text(WORDS, "utf-8")
    expected = labels(every_corpus)
    for path in list(tmp_path.rglob("*.*")):
        if path.suffix in (".txt", ".json", ".lab"):
            path.write_bytes(save(path.read_text("utf-8")))
        if path.is_file():
            path.rename(path.with_suffix(path.suffix.upper()))
    assert labels(every_corpus) == expected


@pytest.mark.parametrize(
    "spell", [lambda m: m[0].replace("#", "♯"), lambda m: f"{'DEGAB'['CDFGA'.index(m[1])]}b{m[2]}"]
)
def test_opencpops_notes_and_bars_however_they_are_spelt(corpora, spell):
    roots, path = {"opencpop": corpora["opencpop"]}, corpora["opencpop"] / "segments/transcriptions.txt"
    expected, (text, count) = labels(roots), re.subn(r"([A-G])#(\d)", spell, path.read_text("utf-8"))
    path.write_text(text.replace("|", "｜"), "utf-8")
    assert count and labels(roots) == expected


def test_nesting_and_aliases_past_their_limits_are_refused(tmp_path):
    bomb = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))
    for text in (bomb, "[" * 101 + "]" * 101, "a: &a [*a]"):
        with pytest.raises(SvstkError, match="past the limit"):
            parse_yaml(text, "file", as_text=True)
    for name, text in (("a.xml", "<a>" * 100_000 + "</a>" * 100_000), ("a.ds", "[" * 100_000)):
        (tmp_path / name).write_text(text, "utf-8")
        with pytest.raises(SvstkError, match="nested"):
            read_score(tmp_path / name)


def test_size_and_length_past_their_limits_are_refused(tmp_path):
    with (tmp_path / "a.mid").open("wb") as file:
        file.truncate(51 << 20)
    with pytest.raises(SvstkError, match="limit of 50 MB"):
        read_score(tmp_path / "a.mid")
    with pytest.raises(SvstkError, match="limit"):
        ScoreRequest(lyrics="啊", notes="C4", durations="7300").read()


def test_a_word_or_a_reading_past_its_limit_is_refused(tmp_path):
    word = "a" * 1001
    for lyrics in (word, f"la[{word}]"):
        with pytest.raises(SvstkError, match="limit of 1000 characters"):
            inspect_score(lyrics=lyrics, notes="C4", durations="1")
    (tmp_path / "a.ust").write_text(SCORES[".ust"].replace(WORDS[1], word), "utf-8")
    assert "limit of 1000 characters" in inspect_score(tmp_path / "a.ust")["remarks"][-1]
    (tmp_path / "words.txt").write_text(f"la {word}", "utf-8")
    with pytest.raises(SvstkError, match=r"words\.txt, line 1.*limit of 1000 characters"):
        read_dictionary(tmp_path / "words.txt")
