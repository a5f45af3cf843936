"""Draws a recorded phrase above the bundled base's singing of it, into docs/phrase.jpg.

python tools/draw_phrase.py PHRASE.wav PROMPT.wav LANGUAGE "its lyrics"
"""

import io
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib.image import imread, imsave

import svstk
from svstk.audio.plot import plot_singing
from svstk.score.writers import write_score
from svstk.transcription.transcribe import transcribe


def main(phrase: str, prompt: str, language: str, lyrics: str) -> None:
    heard = transcribe(Path(phrase), lyrics=lyrics, language=language, onset="vowel")
    with TemporaryDirectory() as folder:
        write_score(Path(folder, "phrase.mid"), heard.notes, None)
        sung = svstk.Singer().sing(Path(folder, "phrase.mid"), prompt=prompt, language=language).samples
    sung = np.pad(sung, (0, len(heard.samples)))[: len(heard.samples)]
    notes = [(note.onset_sec, note.end_sec, note.pitch_midi, note.lyric) for note in heard.notes]
    pictures = [imread(io.BytesIO(plot_singing(samples, notes))) for samples in (heard.samples, sung)]
    imsave(Path(__file__).parents[1] / "docs/phrase.jpg", np.concatenate(pictures))


if __name__ == "__main__":
    main(*sys.argv[1:])
