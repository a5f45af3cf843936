"""DiffSinger `.ds` files in Mandarin. They give the pronunciation, and may give consonant lengths and pitch."""

import re
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from svstk.common.files import read_text
from svstk.common.storage import parse_json
from svstk.errors import SvstkError
from svstk.score.notes import HOLD, MAX_SCORE_MB, Note, ReadOptions, make_score, parse_number, parse_pitch
from svstk.score.parts import Part

EXTENDED_FINALS = {"ir": "i", "i0": "i", "E": "e", "En": "an"}
_LEAD_SEC = 0.15
_PAUSES = ("SP", "AP")
_INITIAL = re.compile("[zcs]h|[bpmfdtnlgkhjqxrzcsyw]")


def read_ds(path: Path, options: ReadOptions) -> list[Part]:
    document = parse_json(read_text(path, options.encoding, limit_mb=MAX_SCORE_MB), path)
    phrases = document if isinstance(document, list) else [document]
    if not all(isinstance(phrase, dict) for phrase in phrases):
        raise SvstkError(f"{path}: expected a list of phrases. Export it again from OpenUtau.")
    notes = [
        note
        for number, phrase in enumerate(phrases, 1)
        for note in _read_phrase(phrase, f"phrase {number}", path, options.plain)
    ]
    return [Part("", (), True, lambda: make_score(notes, str(path)))]


def _read_phrase(phrase: dict[str, Any], name: str, path: Path, plain: bool) -> list[Note]:
    place = f"{path}, {name}"

    def column(*keys: str) -> list[str]:
        value = next((phrase[key] for key in keys if phrase.get(key)), "")
        return [str(item) for item in value] if isinstance(value, list) else str(value).split()

    phonemes = [phoneme.removeprefix("zh/") for phoneme in column("ph_seq")]
    pitches = column("note_seq")
    durations = column("note_dur", "note_dur_seq")
    slurs = column("note_slur", "is_slur_seq") or ["0"] * len(pitches)
    _same_counts(place, note_seq=len(pitches), note_dur=len(durations), note_slur=len(slurs))
    if column("ph_dur"):
        _same_counts(place, ph_seq=len(phonemes), ph_dur=len(column("ph_dur")))
    lengths = [parse_number(length, "ph_dur", place) for length in column("ph_dur") if not plain]
    initials = iter([length for phoneme, length in zip(phonemes, lengths, strict=False) if _INITIAL.fullmatch(phoneme)])
    rows = list(zip(pitches, durations, slurs, strict=True))
    if "note_dur_seq" in phrase:  # the older layout repeats a note on each of its phonemes
        _same_counts(place, ph_seq=len(phonemes), note_seq=len(rows))
        phonemes, rows = (
            [phoneme for phoneme, row in zip(phonemes, rows, strict=True) if row[2] != "1"],
            [row for phoneme, row in zip(phonemes, rows, strict=True) if not _INITIAL.fullmatch(phoneme)],
        )
    elif counts := column("ph_num"):
        _same_counts(place, ph_seq=len(phonemes), ph_num=round(sum(parse_number(n, "ph_num", place) for n in counts)))
    syllables = _syllables(phonemes)
    _same_counts(
        place, **{"syllables and pauses in ph_seq": len(syllables), "unslurred notes": sum(r[2] != "1" for r in rows)}
    )

    notes = []
    start_sec = now = parse_number(phrase.get("offset") or 0, "offset", place)
    remaining = iter(syllables)
    syllable = "SP"
    for number, (pitch_name, duration, slur) in enumerate(rows, 1):
        pitch = parse_pitch(pitch_name)
        seconds = parse_number(duration, "note_dur", place)
        if pitch is None:
            raise SvstkError(f'{place}, note {number}: "{pitch_name}" is not a note. Write it like C4, D#3 or rest.')
        syllable = syllable if slur == "1" else next(remaining)
        initial = list(islice(initials, 1)) if slur != "1" and _INITIAL.match(syllable) else []
        if pitch and syllable not in _PAUSES:
            lyric, spelling = (HOLD, "") if slur == "1" else (syllable, syllable)
            note = Note(now, seconds, pitch, lyric, f"{name}, note {number}", spelling=spelling)
            notes.append(replace(note, consonant_secs=tuple(initial), marks=("phoneme lengths",)) if initial else note)
        elif syllable not in _PAUSES and slur != "1":
            raise SvstkError(f'{place}, note {number}: "{syllable}" is on a rest. Give the note a pitch.')
        now += seconds
    if not plain and (f0_hz := np.array([parse_number(hz, "f0_seq", place) for hz in column("f0_seq")])).any():
        times = start_sec + np.arange(len(f0_hz)) * parse_number(phrase.get("f0_timestep"), "f0_timestep", place)
        notes = [_with_pitch(note, times[f0_hz > 0], f0_hz[f0_hz > 0]) for note in notes]
    return _with_text(notes, str(phrase.get("text") or ""))


def _with_pitch(note: Note, times: np.ndarray, f0_hz: np.ndarray) -> Note:
    inside = (times >= note.onset_sec - _LEAD_SEC) & (times <= note.end_sec + 0.01)
    semitones = 69 + 12 * np.log2(f0_hz[inside] / 440) - note.pitch_midi
    bend = tuple(zip((times[inside] - note.onset_sec).tolist(), semitones.tolist(), strict=True))
    return replace(note, bend=bend, marks=(*note.marks, "pitch curve")) if bend else note


def _syllables(phonemes: list[str]) -> list[str]:
    syllables = []
    initial = ""
    for phoneme in phonemes:
        if _INITIAL.fullmatch(phoneme) and not initial:
            initial = phoneme
        else:
            syllables += (
                [initial, phoneme]
                if initial and phoneme in _PAUSES
                else [initial + EXTENDED_FINALS.get(phoneme, phoneme)]
            )
            initial = ""
    return syllables + ([initial] if initial else [])


def _with_text(notes: list[Note], text: str) -> list[Note]:
    """Shows the characters of `text` as the lyrics if there is one per syllable; the text is often filler."""
    characters = re.findall("[一-鿿]", text)
    if len(characters) != sum(note.lyric != HOLD for note in notes):
        return notes
    remaining = iter(characters)
    return [note if note.lyric == HOLD else replace(note, lyric=next(remaining)) for note in notes]


def _same_counts(place: str, **counts: int) -> None:
    if len(set(counts.values())) > 1:
        listing = ", ".join(f"{count} for {name}" for name, count in counts.items())
        raise SvstkError(f"{place}: the counts disagree ({listing}). Make them equal, or export the file again.")
