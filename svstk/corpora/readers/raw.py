"""Helpers for the readers that yield a corpus's labels as they are."""

import math
from collections.abc import Iterable, Sequence

from svstk.corpora.kaldi import TimedNote
from svstk.corpora.records import LabelError, NoteSpan, PhonemeSpan
from svstk.text.phonemes import SILENCE

_GAP_SEC = 0.02  # a shorter one is rounding


def seconds_of(texts: Iterable[object]) -> list[float]:
    values = []
    for text in texts:
        try:
            values.append(float(str(text)))
        except ValueError:
            values.append(math.nan)
        if not 0 <= values[-1] < 1e15:
            raise LabelError("a time is not a number of seconds", str(text)[:40])
    return values


def phoneme_spans(labels: Iterable[tuple[float, float, str]]) -> tuple[PhonemeSpan, ...]:
    """From start, end and name. Gaps become silence."""
    spans: list[PhonemeSpan] = []
    now = 0.0
    for start, end, name in labels:
        if end < max(start, now) - _GAP_SEC:
            raise LabelError("the labels are out of order", f'"{name[:40]}" ends at {end:g} s')
        if start > now + _GAP_SEC:
            spans.append(PhonemeSpan(SILENCE, now := round(start, 6)))
        if round(end, 6) > now:
            spans.append(PhonemeSpan(name, now := round(end, 6)))
    if not spans:
        raise LabelError("there are no phoneme labels")
    return tuple(spans)


def note_spans(notes: Sequence[TimedNote]) -> tuple[NoteSpan, ...]:
    """Gaps become rests."""
    spans: list[NoteSpan] = []
    for start, end, pitch, lyric in sorted(notes):
        if not 0 <= pitch < 128:
            raise LabelError("unknown note name", str(pitch))
        if start > (spans[-1].end_sec if spans else 0.0) + 1e-6:
            spans.append(NoteSpan(0, start))
        if end > (spans[-1].end_sec if spans else 0.0):
            spans.append(NoteSpan(pitch, end, lyric))
    return tuple(spans)
