"""Real speech with phoneme times: recorded words in a row, or whole sentences."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from svstk.audio.pitch import STEP_SEC, hz_to_midi
from svstk.audio.world import WorldFrames
from svstk.corpora.records import NoteSpan, PhonemeSpan, Utterance
from svstk.synthetic.rendering import SUNG_DB
from svstk.synthetic.speech_bank import SpeechSegment
from svstk.text.phonemes import SILENCE, VOWELS

_PAUSE_ODDS = 0.25
_PAUSE_FRAMES = 12


@dataclass(frozen=True)
class Speaker:
    language: str
    segments: Sequence[Sequence[SpeechSegment]]  # of each speaker, in the neutral voice

    def phrase(self, seed: int, number: int) -> tuple[Utterance, WorldFrames]:
        rng = np.random.default_rng([seed, number, *f"spoken {self.language}".encode()])
        sizes = np.array([len(speaker) for speaker in self.segments])
        speaker = self.segments[rng.choice(len(sizes), p=sizes / sizes.sum())]
        wanted = rng.uniform(2.0, 5.0) / STEP_SEC
        parts: list[WorldFrames] = []
        names: list[str] = []
        counts: list[int] = []
        while sum(counts) < wanted:
            segment = speaker[int(rng.integers(len(speaker)))]
            lengths = np.diff(segment.ends, prepend=0)
            lead, tail = np.minimum(lengths[[0, -1]], _PAUSE_FRAMES * (rng.random(2) < _PAUSE_ODDS))
            parts.append(segment.frames[segment.ends[0] - lead : segment.ends[-2] + tail])
            names += segment.phonemes
            counts += [lead, *lengths[1:-1], tail]
        frames = WorldFrames.join(parts)
        kept = [(name, end) for name, count, end in zip(names, counts, np.cumsum(counts), strict=True) if count]
        phonemes = tuple(PhonemeSpan(name, end * STEP_SEC) for name, end in kept)
        name = f"spoken_{self.language}_{number:06d}"
        singer = f"spoken_{self.language}"
        labels = Utterance(name, "spoken", singer, name, "", "", phonemes, _syllable_notes(kept, frames.f0_hz))
        return labels, replace(frames, envelope_db=frames.envelope_db + SUNG_DB)


def _syllable_notes(phonemes: list[tuple[str, int]], f0_hz: np.ndarray) -> tuple[NoteSpan, ...]:
    """One note per vowel, at its median pitch, from the end of the vowel or the silence before it."""
    notes = []
    start = 0
    for name, end in phonemes:
        sung = hz_to_midi(f0_hz[start:end])
        if name in VOWELS or name == SILENCE or end == phonemes[-1][1]:
            pitch = round(float(np.median(sung[sung > 0]))) if name in VOWELS and sung.any() else 0
            notes.append(NoteSpan(pitch, end * STEP_SEC))
        start = end
    return tuple(notes)
