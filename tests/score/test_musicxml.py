import random
import re
import zipfile

import pytest

from svstk.common.resources import shipped
from svstk.errors import SvstkError
from svstk.score.notes import ReadOptions
from svstk.score.readers import read_score
from tests.builders import REAL_DATA, needs_real_data
from tests.scores import BACKWARD, FORWARD, document, ending, note, rows, words


def test_a_tie_crosses_a_tempo_change_and_a_wordless_note_holds(read):
    dotted = "<metronome><beat-unit>quarter</beat-unit><beat-unit-dot/><per-minute>40</per-minute></metronome>"
    slower = f"<direction><direction-type>{dotted}</direction-type></direction>"
    score = read([note("", 2) + note("C", 2, "啊", extra='<tie type="start"/>'), slower + note("C", 2) + note("D", 2)])
    assert rows(score) == [(1, 3, 60, "啊"), (4, 2, 62, "-")]


def test_no_tempo_is_120_and_says_so(read):
    assert "120" in read([note("C", 4, "a")]).remarks[0]


def test_a_chord_gives_its_top_note_and_a_grace_note_its_lyric(read):
    chord = note("C", 2, "一") + note("G", 2, extra="<chord/>")
    assert rows(read([chord + note("A", 0, "二", extra="<grace/>") + note("B", 2)], plain=True)) == [
        (0, 1, 67, "一"),
        (1, 1, 71, "二"),
    ]


def test_repeats_take_the_next_verse_and_the_next_ending(read):
    bars = [
        note("C", 4, "i"),
        FORWARD + note("D", 4, "a", "b"),
        note("E", 4, "c"),
        ending(1, note("F", 4, "x")) + BACKWARD,
    ]
    assert words(read([*bars, ending(2, note("G", 4, "y")), note("A", 4, "z")])) == "iacxbcyz"


def test_two_repeated_sections_and_a_count(read):
    thrice = '<barline><repeat direction="backward" times="3"/></barline>'
    assert words(read([note("C", 4, "a") + BACKWARD, note("D", 4, "b") + thrice])) == "aabbb"


def test_da_capo_al_fine_and_dal_segno_al_coda(read):
    assert (
        words(read([note("C", 4, "a", "c") + '<sound fine="yes"/>', note("D", 4, "b") + '<sound dacapo="yes"/>']))
        == "abc"
    )
    bars = [
        note("C", 4, "a"),
        '<sound segno="s" tocoda="c"/>' + note("D", 4, "b"),
        note("E", 4, "c") + '<sound dalsegno="s"/>',
    ]
    assert words(read([*bars, '<sound coda="c"/>' + note("F", 4, "d")])) == "abcbd"


def test_a_verse_can_be_chosen(read):
    bar = [note("C", 2, "1. a", "2. c") + note("D", 2, "b", "")]
    assert (words(read(bar)), words(read(bar, verse=2))) == ("ab", "c-")
    with pytest.raises(SvstkError, match="no verse 3"):
        read(bar, verse=3)


def test_the_part_with_lyrics_is_sung_at_the_tempo_of_any_part(read):
    parts = ['<sound tempo="60"/>' + note("C", 4)], [note("E", 4, "la")]
    assert rows(read(*parts)) == [(0, 4, 64, "la")]
    assert rows(read(*parts, part="part0")) == [(0, 4, 60, "la")]
    with pytest.raises(SvstkError, match='1 "Part0", 2 "Part1"'):
        read(*parts, part="Tuba")


def test_the_voice_with_lyrics_is_sung(read):
    lower = note("C", 4, "la", extra="<voice>2</voice>")
    assert rows(read([note("G", 4) + "<backup><duration>8</duration></backup>" + lower])) == [(0, 2, 60, "la")]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "gbk"])
def test_zipped_and_re_saved_files_read_the_same(tmp_path, encoding):
    with zipfile.ZipFile(tmp_path / "SONG.MXL", "w") as archive:
        archive.writestr("song.xml", document([note("C", 2, "美丽") + note("D", 2, "的花")]).encode(encoding))
    assert words(read_score(tmp_path / "SONG.MXL")) == "美丽的花"


def test_endless_expansion_is_refused(tmp_path, read):
    with zipfile.ZipFile(tmp_path / "bomb.mxl", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("song.xml", b" " * (51 << 20))
    with pytest.raises(SvstkError, match="50 MB"):
        read_score(tmp_path / "bomb.mxl")
    with pytest.raises(SvstkError, match="repeats come to more"):
        read([note() + '<barline><repeat direction="backward" times="999999999"/></barline>'])


def xml_bytes(path):
    if path.suffix != ".mxl":
        return path.read_bytes()
    with zipfile.ZipFile(path) as archive:
        return b"".join(archive.read(name) for name in archive.namelist())


def music21_notes(path):
    music21 = pytest.importorskip("music21")
    score = music21.converter.parse(path, forceSource=True, storePickle=False)
    for bar in list(score.recurse().getElementsByClass("Measure")):  # a second voice is an alternative, not the tune
        for voice in list(bar.voices)[1:]:
            bar.remove(voice)
    for mark in list(score.recurse().getElementsByClass("MetronomeMark")):
        if mark.number is None and mark.numberSounding is None:
            score.remove(mark, recurse=True)
    for part in score.parts:  # music21 passes over a tempo that has no metronome mark, or stands in another part
        if not part.flatten().getElementsByClass("MetronomeMark").getElementsByOffset(0):
            for bpm in re.findall(rb'<sound tempo="([0-9.]+)', xml_bytes(path))[:1]:
                part.getElementsByClass("Measure")[0].insert(0, music21.tempo.MetronomeMark(number=float(bpm)))
    number = max(range(len(score.parts)), key=lambda n: sum(bool(x.lyrics) for x in score.parts[n].recurse().notes))
    part = score.expandRepeats().parts[number].stripTies().flatten()
    sung = [entry for entry in part.secondsMap if isinstance(entry["element"], music21.note.NotRest)]
    return [
        (e["offsetSeconds"], e["durationSeconds"], max(p.midi for p in e["element"].pitches))
        for e in sung
        if e["durationSeconds"]
    ]


def assert_agrees_with_music21(path):
    ours = [value for row in rows(read_score(path, ReadOptions(plain=True))) for value in row[:3]]
    assert ours == pytest.approx([value for row in music21_notes(path) for value in row], abs=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_random_scores_agree_with_music21(tmp_path, seed):
    rng, bars = random.Random(seed), []
    for _ in range(6):
        lengths = rng.choice([[4], [2, 2], [1, 0.5, 0.5, 2], [3, 1], [1.5, 0.5, 1, 1]])
        bars.append(
            "".join(note(rng.choice([*"CDEFGAB", ""]), length, "la", octave=rng.randint(3, 5)) for length in lengths)
        )
    first = rng.randrange(1, 4)
    bars[0] = (
        f"<direction><direction-type><metronome><beat-unit>quarter</beat-unit><per-minute>{rng.randint(50, 160)}</per-minute></metronome></direction-type></direction>{bars[0]}"  # noqa: E501
    )
    bars[first] = FORWARD + bars[first]
    bars[rng.randrange(first, 6)] += BACKWARD
    (tmp_path / "song.musicxml").write_text(document(bars), "utf-8")
    assert_agrees_with_music21(tmp_path / "song.musicxml")


@pytest.mark.parametrize("path", sorted(shipped("examples").glob("*.musicxml")), ids=lambda path: path.stem)
def test_the_examples_agree_with_music21(path):
    assert_agrees_with_music21(path)


@needs_real_data
@pytest.mark.parametrize(
    "path",
    sorted(REAL_DATA.glob("scores/musicxml/[!4]*")) + sorted(REAL_DATA.glob("scores/musicxml/45b*")),
    ids=lambda path: path.stem,
)
def test_real_scores_agree_with_music21(path):
    assert_agrees_with_music21(path)
