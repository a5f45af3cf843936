"""Mandarin syllables and words, recorded one to a file and named by their text."""

import re
from pathlib import Path

import numpy as np

from svstk.audio.io import SAMPLE_RATE, audio_files, read_audio
from svstk.audio.pitch import track_pitch
from svstk.audio.world import WorldFrames, analyze, level_db
from svstk.common.parallel import parallel_map
from svstk.errors import SvstkError
from svstk.synthetic.speech_bank import SpeechSegment, aligned_segments
from svstk.synthetic.vocabulary import phonemes_of
from svstk.text.mandarin import is_han, pinyin_syllable, read_characters
from svstk.text.phonemes import Syllable

# Kept around the voiced part.
_LEAD_FRAMES = 35
_TAIL_FRAMES = 10


def read_speaker(folder: Path, *, jobs: int) -> list[SpeechSegment]:
    texts = {path: text for name, path in audio_files(folder).items() if (text := phonemes_of([syllables_of(name)]))}
    analysed = dict(zip(texts, parallel_map(_analyse, list(texts), jobs=jobs, title=folder.name), strict=True))
    usable = {path: frames for path, frames in analysed.items() if frames}
    if not usable:
        raise SvstkError(f"{folder}: holds no recordings named by their pinyin or characters. Check the folder.")
    return aligned_segments([path.stem for path in usable], list(usable.values()), [texts[path] for path in usable])


def syllables_of(name: str) -> list[Syllable]:
    """Empty for what is left out: hums, the dipping tones of lone syllables, and words whose 儿 merges."""
    text = name.removeprefix("cmn-")
    if is_han(text):
        readings = [] if text[1:].endswith("儿") else read_characters(text)
    else:
        readings = [text.replace("uu", "v")] if re.fullmatch("[a-z]*[aeiouv][a-z]*[14]", text) else []
    syllables = [pinyin_syllable(reading) for reading in readings]
    return [] if None in syllables else [syllable for syllable in syllables if syllable]


def _analyse(path: Path) -> WorldFrames | None:
    try:
        samples = np.pad(read_audio(path), SAMPLE_RATE // 10)
    except SvstkError:
        return None  # the collections hold a few empty files
    frames = analyze(samples, track_pitch(samples, floor_hz=70, ceiling_hz=600))
    level = level_db(frames.envelope_db)
    voice = np.flatnonzero((level > level.max() - 25) & (frames.f0_hz > 0))
    return frames[max(voice[0] - _LEAD_FRAMES, 0) : voice[-1] + _TAIL_FRAMES] if len(voice) else None
