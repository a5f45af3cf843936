"""Karoryfer's sung steps from one note to another on "a". Their notes are model-labelled, from the pitch."""

from pathlib import Path

import numpy as np

from svstk.audio.io import audio_files, read_audio
from svstk.audio.pitch import STEP_SEC, hz_to_midi
from svstk.audio.world import analyze
from svstk.corpora.records import NoteSpan, PhonemeSpan
from svstk.dataset.phrase import Phrase
from svstk.expression.notes import SungCurves
from svstk.score.notes import parse_pitch

_FRAMES = 60  # of each recording. The rest is the held note
_LEAD_FRAMES = 20  # token frames of the first note, which were sung before the recording starts


def transition_files(folder: Path) -> list[Path]:
    return [path for name, path in audio_files(folder).items() if "_from" in name]


def read_transition(path: Path) -> tuple[Phrase, SungCurves] | None:
    """None for a recording that does not go from the one note to the other."""
    names = path.stem.removeprefix("vowel_a_").split("_from")
    target, origin = ((parse_pitch(name.capitalize()) or 0) - 12 for name in names)  # named an octave high
    frames = analyze(read_audio(path, duration_sec=(_FRAMES + 5) * STEP_SEC))[:_FRAMES]
    progress = (hz_to_midi(frames.f0_hz) - origin) / (target - origin)
    arrived = np.flatnonzero((progress > 0.25) & (frames.f0_hz > 0))
    if len(frames) < _FRAMES or np.mean(frames.f0_hz > 0) < 0.9 or not len(arrived) or arrived[0] < 4:
        return None
    ends = [NoteSpan(origin, _LEAD_FRAMES + arrived[0] / 2), NoteSpan(target, 2 * _LEAD_FRAMES + _FRAMES / 2)]
    whole = Phrase.of_spans([PhonemeSpan("ja_a", 1.0)], ends, 2 * _LEAD_FRAMES + _FRAMES // 2)
    return whole, SungCurves.of(frames).padded(2 * _LEAD_FRAMES)
