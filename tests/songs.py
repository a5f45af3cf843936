"""A song whose notes are known, and Opencpop's labels read without svstk's reader."""

import mir_eval
import numpy as np
from music21.pitch import Pitch

from tests.builders import REAL_DATA
from tests.signals import hz

EXACT_BASE = "small-v2"  # it is built of templates, so each of its phonemes lies just where the score puts it
LYRICS = "小猫看大海|天上星星多"
NOTES, DURATIONS = "rest 60 60 60 64 67 rest 65 65 64 62 60", "0.4 0.4 0.4 0.4 0.4 0.8 0.6 0.4 0.4 0.4 0.4 0.9"
_ENDS = np.cumsum([float(seconds) for seconds in DURATIONS.split()])
TRUE_NOTES = [(a, b, int(p)) for a, b, p in zip([0, *_ENDS], _ENDS, NOTES.split(), strict=False) if p != "rest"]
_INITIALS = "b p m f d t n l g k h j q x zh ch sh r z c s y w"


def note_f1(truth, notes):
    """Onset within 100 ms, pitch within 50 cents."""
    sides = [np.array(truth, dtype=float)[:, :3], np.array([(n.onset_sec, n.end_sec, n.pitch_midi) for n in notes])]
    arguments = [part for side in sides for part in (side[:, :2], hz(side[:, 2]))]
    return mir_eval.transcription.precision_recall_f1_overlap(*arguments, onset_tolerance=0.1, offset_ratio=None)[2]


def opencpop_clips():
    """Audio, text, and (start, end, MIDI, is slur) from each note's first consonant."""
    folder = REAL_DATA / "opencpop/segments"
    for line in (folder / "transcriptions.txt").read_text("utf-8").splitlines():
        name, text, *columns = line.split("|")
        if (folder / f"wavs/{name}.wav").exists():
            notes, start, now = [], 0.0, 0.0
            for phoneme, pitch, _, seconds, slur in zip(*(column.split() for column in columns), strict=True):
                now += float(seconds)
                if phoneme not in _INITIALS.split():
                    notes += [] if pitch == "rest" else [(start, now, Pitch(pitch.split("/")[0]).midi, slur == "1")]
                    start = now
            yield folder / f"wavs/{name}.wav", text, notes
