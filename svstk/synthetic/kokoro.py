"""Clean speech in five languages from the Kokoro synthesiser, with model-labelled phoneme times."""

import json
from collections.abc import Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from svstk.audio.pitch import track_pitch
from svstk.audio.world import WorldFrames, analyze
from svstk.common.parallel import parallel_map
from svstk.errors import SvstkError
from svstk.synthetic.speech_bank import SpeechSegment, aligned_segments
from svstk.synthetic.vocabulary import WORDS
from svstk.text.phonemes import Syllable

MODEL = "onnx-community/Kokoro-82M-v1.0-ONNX"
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
    voice = voices / f"{VOICES[language]}.bin"
    if not voice.is_file():
        raise SvstkError(f"{voice}: this voice of Kokoro's is missing. Run stage 0, which fetches it.")
    rng = np.random.default_rng([seed, *language.encode()])
    sentences = [_random_sentence(language, rng) for _ in range(num_sentences)]
    texts = [" ".join(_spelled(word, language) for word in words) + "." for words in sentences]
    recordings = list(parallel_map(partial(_speak, _model_files(), voice), texts, jobs=jobs, title=voice.stem))
    phonemes = [tuple(p for word in words for syllable in word for p in syllable.phonemes) for words in sentences]
    return aligned_segments(texts, recordings, phonemes)


def _random_sentence(language: str, rng: np.random.Generator) -> list[list[Syllable]]:
    words: list[list[Syllable]] = []
    while sum(map(len, words)) < _SYLLABLES_PER_SENTENCE:
        words.append(WORDS[language](rng))
    return words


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
    from huggingface_hub import hf_hub_download

    try:
        return hf_hub_download(MODEL, "onnx/model.onnx"), hf_hub_download(MODEL, "tokenizer.json")
    except Exception as error:  # the hub client and its transport each raise their own
        raise SvstkError(
            f"{MODEL} cannot be fetched ({str(error).splitlines()[0]}). Check the connection, or set HF_ENDPOINT."
        ) from None


@cache
def _load(files: tuple[str, str]) -> tuple[Any, dict[str, int]]:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    vocabulary = json.loads(Path(files[1]).read_text("utf-8"))["model"]["vocab"]
    return onnxruntime.InferenceSession(files[0], options), vocabulary


def _speak(files: tuple[str, str], voice: Path, text: str) -> WorldFrames:
    session, vocabulary = _load(files)
    ids = [vocabulary[symbol] for symbol in text]
    styles = np.fromfile(voice, dtype=np.float32).reshape(-1, 1, _STYLE_SIZE)  # one for each length of text
    inputs = {"input_ids": np.array([[0, *ids, 0]]), "style": styles[len(ids)], "speed": np.array([_SPEED], "float32")}
    samples = session.run(None, inputs)[0][0]  # at 24 kHz
    return analyze(samples, track_pitch(samples, floor_hz=90, ceiling_hz=600))
