"""Clean speech in five languages from the Kokoro synthesiser, with model-labelled phoneme times."""

import json
from collections.abc import Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from svstk.audio.pitch import track_pitch
from svstk.audio.world import WorldFrames, analyze
from svstk.common.download import fetch_from_hub
from svstk.common.parallel import parallel_map
from svstk.errors import SvstkError
from svstk.synthetic.speech_bank import SpeechSegment, aligned_segments
from svstk.synthetic.vocabulary import Sentence, phonemes_of, random_sentence
from svstk.text.phonemes import Syllable

MODEL = "onnx-community/Kokoro-82M-v1.0-ONNX"
REVISION = "1939ad2a8e416c0acfeecc08a694d14ef25f2231"
VOICES = {"en": "af_heart", "ja": "jf_alpha", "it": "if_sara", "es": "ef_dora", "fr": "ff_siwis"}
_SYLLABLES_PER_SENTENCE = 9
_SPEED = 0.85  # nearer to sung vowels, which reach their targets
_STYLE_SIZE = 256
# Kokoro's symbols, where they differ from our names.
_SYMBOLS = {
    "en": "ch=ʧ dh=ð g=ɡ hh=h jh=ʤ ng=ŋ r=ɹ sh=ʃ th=θ y=j zh=ʒ aa=ɑ ae=æ ah=ʌ ax=ə ao=ɔ aw=W ay=I eh=ɛ er=ɜɹ ey=A "
    "ih=ɪ iy=i ow=O oy=Y uh=ʊ uw=u",
    "ja": "g=ɡ sh=ɕ z=ʣ j=ʥ ch=ʨ ts=ʦ f=ɸ y=j r=ɾ w=β ky=kʲ gy=ɡʲ ny=ɲ hy=ç by=bʲ py=pʲ my=mʲ ry=ɾʲ cl=ʔ u=ɯ N=ɴ",
    "it": "g=ɡ ts=ʦ dz=ʣ tʃ=ʧ dʒ=ʤ",
    "es": "g=ɡ tʃ=ʧ",
    "fr": "g=ɡ ɥ=y",
}


def check_kokoro() -> None:
    _model_files()


def speak(language: str, voices: Path, num_sentences: int, *, seed: int, jobs: int) -> list[SpeechSegment]:
    """Random words of the language, in its voice from the folder `voices`."""
    rng = np.random.default_rng([seed, *language.encode()])
    sentences = [random_sentence(language, _SYLLABLES_PER_SENTENCE, rng) for _ in range(num_sentences)]
    voice = voice_file(voices, VOICES[language])
    recordings = list(parallel_map(partial(_analysed, language, voice), sentences, jobs=jobs, title=voice.stem))
    return aligned_segments(
        [_text(words, language) for words in sentences], recordings, list(map(phonemes_of, sentences))
    )


def voice_file(voices: Path, name: str) -> Path:
    if not (path := voices / f"{name}.bin").is_file():
        raise SvstkError(f"{path}: this voice of Kokoro's is missing. Run stage 0, which fetches it.")
    return path


def say(language: str, voice: Path, words: Sentence) -> np.ndarray:
    """[S] samples at 24 kHz."""
    session, vocabulary = _load()
    ids = [vocabulary[symbol] for symbol in _text(words, language)]
    styles = np.fromfile(voice, dtype=np.float32).reshape(-1, 1, _STYLE_SIZE)  # one for each length of text
    inputs = {"input_ids": np.array([[0, *ids, 0]]), "style": styles[len(ids)], "speed": np.array([_SPEED], "float32")}
    return session.run(None, inputs)[0][0]


def _analysed(language: str, voice: Path, words: Sentence) -> WorldFrames:
    samples = say(language, voice, words)
    return analyze(samples, track_pitch(samples, floor_hz=90, ceiling_hz=600))


def _text(words: Sentence, language: str) -> str:
    return " ".join(_spelled(word, language) for word in words) + "."


def _spelled(word: Sequence[Syllable], language: str) -> str:
    """The first full vowel is stressed; in French the last, and in Japanese none."""
    symbols = dict(entry.split("=") for entry in _SYMBOLS[language].split())
    full = [index for index, syllable in enumerate(word) if syllable.nucleus not in ("en_ax", "fr_ə")]
    stressed = [] if language == "ja" else full[-1:] if language == "fr" else full[:1]
    text = ""
    for index, syllable in enumerate(word):
        for phoneme in syllable.phonemes:
            name = phoneme.partition("_")[2]
            text += "ˈ" * (index in stressed and phoneme == syllable.nucleus) + symbols.get(name, name)
    return text


def _model_files() -> tuple[str, str]:
    model, tokenizer = (
        str(fetch_from_hub(MODEL, file, REVISION, "check the connection"))
        for file in ("onnx/model.onnx", "tokenizer.json")
    )
    return model, tokenizer


@cache
def _load() -> tuple[Any, dict[str, int]]:
    import onnxruntime

    files = _model_files()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    vocabulary = json.loads(Path(files[1]).read_text("utf-8"))["model"]["vocab"]
    return onnxruntime.InferenceSession(files[0], options), vocabulary
