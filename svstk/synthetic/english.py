"""English speech with phoneme times, from the Flite synthesiser."""

import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from svstk.audio.io import read_audio
from svstk.audio.pitch import STEP_SEC, track_pitch
from svstk.audio.world import analyze
from svstk.common.parallel import parallel_map
from svstk.errors import SvstkError
from svstk.synthetic.speech_bank import SpeechSegment
from svstk.synthetic.vocabulary import english_entry
from svstk.text.phonemes import SILENCE

_WORDS_PER_SENTENCE = 9
_SLOWER = "duration_stretch=1.25"  # nearer to sung vowels, which reach their targets


def check_flite() -> None:
    if shutil.which("flite") is None:
        raise SvstkError(
            "the English voices need Flite. Install it, as with `apt install flite` or `brew install flite`."
        )


def speak(voice: str, num_sentences: int, *, seed: int, jobs: int) -> list[SpeechSegment]:
    check_flite()
    rng = np.random.default_rng([seed, *voice.encode()])
    sentences = [" ".join(english_entry(rng)[0] for _ in range(_WORDS_PER_SENTENCE)) for _ in range(num_sentences)]
    return list(parallel_map(partial(_speak, voice), sentences, jobs=jobs, title=f"flite {voice}"))


def _speak(voice: str, sentence: str) -> SpeechSegment:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "speech.wav"
        command = ["flite", "-voice", voice, "--setf", _SLOWER, "-psdur", "-t", sentence, "-o", str(path)]
        spoken = subprocess.run(command, capture_output=True, text=True, check=False)
        if spoken.returncode or not spoken.stdout.strip():
            raise SvstkError(f"flite failed with the voice {voice} ({spoken.stderr.strip()}). Check `flite -lv`.")
        samples = read_audio(path)
    frames = analyze(samples, track_pitch(samples, ceiling_hz=400))
    names, ends_sec = zip(*(entry.split(":") for entry in spoken.stdout.split()), strict=True)
    ends = np.minimum(np.round(np.array(ends_sec, dtype=float) / STEP_SEC).astype(int), len(frames))
    phonemes = tuple(SILENCE if name == "pau" else f"en_{name.replace('axr', 'er')}" for name in names)
    return SpeechSegment(sentence, frames[: ends[-1]], phonemes, ends)
