"""ABC, UltraStar, and the projects that another program converts."""

import json
import random
import shutil
import subprocess
import zipfile

import pytest
from music21 import converter

from svstk import SvstkError
from svstk.common.resources import shipped
from svstk.score.notes import ReadOptions, written_lyric
from svstk.score.readers import read_score, read_voices
from tests.scores import rows

HEAD = "X:1\nM:4/4\nL:1/4\nQ:1/4=60\n"
KARAOKE = "#TITLE:x\n#BPM:150,0\n#GAP:1000\n"


def written(tmp_path, text, name="tune.abc"):
    (tmp_path / name).write_text(text, "utf-8")
    return tmp_path / name


def lyrics(score):
    return " ".join(map(written_lyric, score.notes))


@pytest.mark.parametrize(
    ("music", "expected"),
    [
        ("K:D\nF =F F ^G | F G c' C, |", [(n, 1, p) for n, p in enumerate([66, 65, 65, 68, 66, 67, 85, 49])]),
        (
            "K:Gm\nB/ e// z// A>B (3CCC",
            [(0, 0.5, 70), (0.5, 0.25, 75), (1, 1.5, 69), (2.5, 0.5, 70)]
            + [(3 + n * 2 / 3, 2 / 3, 60) for n in range(3)],
        ),
        ("K:Ador\n^G4- | G2 G [CF] |", [(0, 6, 68), (6, 1, 67), (7, 1, 66)]),
        ("K:C\n|: C4 |1 D4 :|2 E4 |]", [(4 * n, 4, p) for n, p in enumerate([60, 62, 60, 64])]),
        ("K:C clef=treble-8\nZ2 | [Q:1/4=120] c2 [L:1/8] [K:F] B4 % remark", [(8, 1, 60), (9, 1, 58)]),
        ("K:C\nC4 !fine! | D4 !D.C.alfine! |]", [(4 * n, 4, p) for n, p in enumerate([60, 62, 60])]),
    ],
)
def test_abc_music(tmp_path, music, expected):
    found = [row[:3] for row in rows(read_score(written(tmp_path, HEAD + music)))]
    assert found == [pytest.approx(row, abs=1e-5) for row in expected]


def test_abc_words_verses_voices_and_chords(tmp_path):
    music = 'V:1 name="High"\nV:2 name="Low alto"\nK:C\n[V:1] |: "Am"c d e f | g z a2 :|\n'
    music += 'w: Sch\\"o-ner_ Tag | for~a * \nw: one two | three four\n'
    path = written(tmp_path, "a title page\n\n" + HEAD + music + "[V:2] |: C4 | C4 :|\n\nFree text after it.")
    high, low = read_voices(path, ReadOptions())
    assert lyrics(high) == "Schö- ner - Tag for a - one two - - three four" and low.name == "Low alto"
    assert {tone.pitch_midi % 12 for tone in high.band().instruments[0].tones} == {9, 0, 4}


@pytest.mark.parametrize("seed", range(10))
def test_abc_agrees_with_music21(tmp_path, seed):
    rng = random.Random(seed)

    def head():
        return rng.choice("CDEFGABcdefgab")

    beats = (
        lambda: f"{head()}2",
        lambda: f"{head()}>{head()}",
        lambda: f"(3{head()}{head()}{head()}",
        lambda: f"z{head()}/{head()}/",
    )
    bars = (" ".join(rng.choice(beats)() for _ in range(4)) for _ in range(6))
    path = written(
        tmp_path, f"X:1\nM:4/4\nL:1/8\nQ:1/4=60\nK:{rng.choice(['A', 'Bb', 'Em', 'Dmix', 'F#m'])}\n{'|'.join(bars)}|]\n"
    )
    theirs = [(float(n.offset), float(n.quarterLength), n.pitch.midi) for n in converter.parse(path).flatten().notes]
    assert [row[:3] for row in rows(read_score(path))] == [pytest.approx(row, abs=1e-5) for row in theirs]


@pytest.mark.parametrize("suffix", [".abc", ".txt"])
def test_any_text_is_read_or_refused_by_name(tmp_path, suffix):
    pieces = [
        *"CDzZ|:[]()0123/><-&{}\"!^_,' \n~PBE",
        "\nw:",
        "\nV:",
        "\nK:",
        "\nL:",
        "\nM:",
        "\nQ:",
        "[K:",
        "(3",
        "\n: 1 2 3 a",
        "\n- 4",
    ]
    for seed in range(300):
        rng = random.Random(seed)
        text = (HEAD + "K:C\n" if suffix == ".abc" else KARAOKE) + "".join(rng.choices(pieces, k=rng.randint(1, 25)))
        try:
            assert read_score(written(tmp_path, text, f"a{suffix}")).notes
        except SvstkError as error:
            assert f"a{suffix}" in str(error)


def test_ultrastar(tmp_path):
    """A beat is a quarter of one of #BPM, so here 0.1 s."""
    notes = ": 0 4 0 Sing\n* 4 4 2 ing\n: 8 2 4  lo\n: 10 2 5 ~ve\n- 14\nF 20 5 0 you \n: 25 5 -12 too\nE\nanything"
    score = read_score(written(tmp_path, KARAOKE + notes, "song.txt"))
    assert [row[:3] for row in rows(score)] == [
        (1, 0.4, 60),
        (1.4, 0.4, 62),
        (1.8, 0.2, 64),
        (2, 0.2, 65),
        (3, 0.5, 65),
        (3.5, 0.5, 48),
    ]
    assert lyrics(score) == "Sing- ing love - you too" and "line 9" in score.remarks[0]


def test_an_ultrastar_duet_in_relative_time(tmp_path):
    text = KARAOKE + "#RELATIVE:yes\n#P2:Her\nP1\n: 0 2 60 a\n- 4 10\n: 1 2 62 b\nP 2\n: 5 2 7 c\nE"
    first, second = read_voices(written(tmp_path, text, "song.txt"), ReadOptions())
    assert rows(first) == [(1, 0.2, 60, "a"), (2.1, 0.2, 62, "b")] and (second.name, rows(second)) == (
        "Her",
        [(1.5, 0.2, 67, "c")],
    )
    with pytest.raises(SvstkError, match="give it as --lyrics"):
        read_score(written(tmp_path, "only words", "words.txt"))


def test_synthesizer_v(tmp_path):
    quarter = 705_600_000
    notes = [
        {"onset": n * quarter, "duration": quarter, "pitch": 60 + n, "lyrics": text}
        for n, text in enumerate(["hello", "-", "+", "o-"])
    ]
    track = {"name": "Lead", "mainGroup": {"name": "main", "uuid": "a", "notes": notes}, "mainRef": {"groupID": "a"}}
    time = {"meter": [{"index": 0, "numerator": 4, "denominator": 4}], "tempo": [{"position": 0, "bpm": 60}]}
    score = read_score(written(tmp_path, json.dumps({"version": 113, "time": time, "tracks": [track]}), "song.svp"))
    assert [row[:3] for row in rows(score)] == [(n, 1, 60 + n) for n in range(4)] and lyrics(score) == "hello - + o-"
    assert (score.name, score.source) == ("Lead", str(tmp_path / "song.svp")) and len(list(tmp_path.iterdir())) == 1
    with pytest.raises(SvstkError, match="bad.svp: LibreSVIP cannot read"):
        read_score(written(tmp_path, "{", "bad.svp"))


def test_vocaloid_as_windows_packs_it(tmp_path):
    notes = [
        {"lyric": "ら", "phoneme": "4 a", "pos": 480 * n, "duration": 480, "number": 64 + n, "velocity": 64}
        for n in range(2)
    ]
    master = {
        "tempo": {"events": [{"pos": 0, "value": 6000}]},
        "timeSig": {"events": [{"bar": 0, "numer": 4, "denom": 4}]},
    }
    tracks = [{"type": 0, "name": "Voice", "parts": [{"pos": 1920, "duration": 1920, "notes": notes}]}]
    with zipfile.ZipFile(tmp_path / "song.vpr", "w") as archive:
        archive.writestr("Project\\sequence.json", json.dumps({"masterTrack": master, "voices": [], "tracks": tracks}))
    assert rows(read_score(tmp_path / "song.vpr")) == [(4, 1, 64, "ら"), (5, 1, 65, "ら")]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("mscore3"), reason="MuseScore is not installed")
def test_musescore(tmp_path):
    path = shipped("examples") / "twinkle.musicxml"
    subprocess.run(
        ["mscore3", "-platform", "offscreen", "-o", tmp_path / "-song.mscz", path], capture_output=True, check=True
    )
    assert rows(read_score(tmp_path / "-song.mscz")) == rows(read_score(path))


def test_without_musescore_the_remedy_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda _: None)
    with pytest.raises(SvstkError, match="not installed here. Export it as MusicXML"):
        read_score(written(tmp_path, "", "song.mscz"))
