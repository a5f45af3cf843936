"""What the benchmarks work on, made in a process of its own: python -m svstk.benchmarks.material KIND PATH SIZE."""

import sys
from dataclasses import replace
from pathlib import Path

import mido
import numpy as np

from svstk.audio.io import write_audio
from svstk.corpora.export import write_opencpop
from svstk.corpora.manifest import write_manifest
from svstk.recipe.toy_corpus import random_utterance, sing_phrases

_PHRASE_SEC = 5.0
_NUM_PHRASES = 8
_LOWEST = 55
_TICKS_PER_SEC = 960  # at MIDI's default tempo
_KANA = "あいうえおかきくけこさしすせそたちつてとなにぬねのはひふへほまみむめもやゆよらりるれろわ"
_FIRST_BAR = (
    "<attributes><divisions>2</divisions><time><beats>4</beats><beat-type>4</beat-type></time></attributes>"
    '<direction><sound tempo="120"/></direction>'
)


def song(path: Path, seconds: int) -> None:
    """Random syllables on random tunes, phrase after phrase."""
    rng = np.random.default_rng(0)
    track = mido.MidiTrack()
    start = 0.0
    tick = 0
    while start < seconds:
        phrase = random_utterance(rng, _LOWEST, _PHRASE_SEC, id="", singer="", song="")
        for onset, end, pitch, lyric in phrase.timed_notes():
            on, off = (round(min(start + at, seconds) * _TICKS_PER_SEC) for at in (onset, end))
            if off > on:
                track.append(mido.MetaMessage("lyrics", text=lyric, time=on - tick))
                track += [mido.Message("note_on", note=pitch), mido.Message("note_off", note=pitch, time=off - on)]
                tick = off
        start += phrase.duration_sec
    mido.MidiFile(tracks=[track], ticks_per_beat=_TICKS_PER_SEC // 2, charset="utf-8").save(path)


def japanese(path: Path, seconds: int) -> None:
    """MusicXML that Sinsy reads too: random kana on a random tune, in bars of 2 s, with a rest in every third."""
    rng = np.random.default_rng(0)
    bars = []
    for number, first in enumerate(range(0, 4 * seconds, 8)):
        eighths = min(8, 4 * seconds - first)
        rest = 2 * (number % 3 == 0)
        notes = [f"<note><rest/><duration>{rest}</duration></note>"] * (rest > 0)
        left = eighths - rest
        while left:
            length = min(int(rng.choice([1, 2, 2, 2, 4])), left)
            left -= length
            pitch = f"<pitch><step>{rng.choice(list('CDEGA'))}</step><octave>4</octave></pitch>"
            lyric = f"<lyric><syllabic>single</syllabic><text>{rng.choice(list(_KANA))}</text></lyric>"
            notes.append(f"<note>{pitch}<duration>{length}</duration>{lyric}</note>")
        bars.append(f'<measure number="{number + 1}">{_FIRST_BAR * (number == 0)}{"".join(notes)}</measure>')
    part = '<part-list><score-part id="P1"><part-name>Voice</part-name></score-part></part-list><part id="P1">'
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', "<score-partwise>", part, *bars, "</part></score-partwise>"]
    path.write_text("\n".join(lines), "utf-8")


def corpus(folder: Path, count: int) -> None:
    """In Opencpop's layout: a few phrases that the bundled base sings, over and over."""
    sung = list(sing_phrases({"opencpop": (_LOWEST, 1.1)}, "{}", 1, _NUM_PHRASES, _PHRASE_SEC))
    write_opencpop(folder, [(replace(u, song="9999", id=str(n)), samples) for n, (u, samples) in enumerate(sung)])
    labels = folder / "segments/transcriptions.txt"
    wavs = folder / "segments/wavs"
    lines = [line.partition("|") for line in labels.read_text("utf-8").splitlines()]
    with labels.open("w", encoding="utf-8") as file:
        for number in range(count):
            original, _, columns = lines[number % len(lines)]
            name = f"{number % 50:04d}{number:06d}"
            (wavs / f"{name}.wav").hardlink_to(wavs / f"{original}.wav")
            print(name, columns, sep="|", file=file)


def pairs(folder: Path, count: int) -> None:
    """`ref` and `gen`: the same phrases, in two voices."""
    for side, warp in (("ref", 1.1), ("gen", 1.0)):
        for number, (_, samples) in enumerate(sing_phrases({"": (_LOWEST, warp)}, "{}", 1, _NUM_PHRASES, _PHRASE_SEC)):
            write_audio(folder / side / f"{number}.wav", samples)
        for number in range(_NUM_PHRASES, count):
            (folder / side / f"{number}.wav").hardlink_to(folder / side / f"{number % _NUM_PHRASES}.wav")


def manifest(path: Path, count: int) -> None:
    phrase = random_utterance(np.random.default_rng(0), _LOWEST, _PHRASE_SEC, id="", singer="", song="")
    write_manifest(path, (replace(phrase, id=str(n), singer=str(n % 20), audio=str(path)) for n in range(count)))


if __name__ == "__main__":
    makers = {make.__name__: make for make in (song, japanese, corpus, pairs, manifest)}
    makers[sys.argv[1]](Path(sys.argv[2]), int(sys.argv[3]))
