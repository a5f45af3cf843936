"""Whole labelled songs, cut into phrases."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

from svstk.corpora.records import NoteSpan, PhonemeSpan, Utterance
from svstk.score.notes import HOLD
from svstk.text.phonemes import SILENCE

Span = TypeVar("Span", PhonemeSpan, NoteSpan)
_KEPT_SILENCE_SEC = 0.3
_SHORTEST_PHRASE_SEC = 2.0


def split_at_pauses(
    song: Utterance, pauses: Sequence[str] = (SILENCE,), longest_gap_sec: float = math.inf
) -> Iterator[Utterance]:
    """Cuts in each silence that leaves a long enough phrase on both sides, and trims long silences."""
    starts = [0.0, *(span.end_sec for span in song.phonemes)]
    sung = [
        (start, span.end_sec) for start, span in zip(starts, song.phonemes, strict=False) if span.phoneme not in pauses
    ]
    phrases: list[list[float]] = []
    for start_sec, end_sec in sung:
        gap_sec = start_sec - phrases[-1][1] if phrases else math.inf
        is_short = phrases and min(phrases[-1][1] - phrases[-1][0], sung[-1][1] - start_sec) < _SHORTEST_PHRASE_SEC
        if gap_sec == 0 or (is_short and gap_sec < longest_gap_sec):
            phrases[-1][1] = end_sec
        else:
            phrases.append([start_sec, end_sec])
    for index, (start_sec, end_sec) in enumerate(phrases):
        earliest = (phrases[index - 1][1] + start_sec) / 2 if index else 0.0
        latest = (end_sec + phrases[index + 1][0]) / 2 if index + 1 < len(phrases) else starts[-1]
        start_sec = max(earliest, start_sec - _KEPT_SILENCE_SEC)
        end_sec = min(latest, end_sec + _KEPT_SILENCE_SEC)
        notes = _between(song.notes, start_sec, end_sec)
        yield replace(
            song,
            id=f"{song.id}_{index}",
            text=(" " if " " in song.text else "").join(note.lyric for note in notes if note.lyric not in ("", HOLD)),
            phonemes=_between(song.phonemes, start_sec, end_sec),
            notes=notes,
            duration_sec=round(end_sec - start_sec, 6),
            start_sec=start_sec,
        )


def _between(spans: Sequence[Span], start_sec: float, end_sec: float) -> tuple[Span, ...]:
    starts = [0.0, *(span.end_sec for span in spans)]
    return tuple(
        span._replace(end_sec=round(min(span.end_sec, end_sec) - start_sec, 6))
        for begins, span in zip(starts, spans, strict=False)
        if span.end_sec > start_sec and begins < end_sec
    )
