"""Real voices that say or sing known words, as untimed takes."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

from svstk.audio.io import SAMPLE_RATE, read_audio, resample
from svstk.common.download import load_pretrained
from svstk.common.files import read_text
from svstk.common.parallel import parallel_map
from svstk.errors import SvstkError
from svstk.synthetic import mandarin
from svstk.synthetic.sources import DEFAULT_VOICE_FOLDER, GERMAN_FOLDER, MANDARIN_FOLDERS, READERS_FOLDER
from svstk.synthetic.speech_bank import SpeechSegment
from svstk.synthetic.takes import untimed_take
from svstk.synthetic.vocabulary import Sentence
from svstk.text import english, german
from svstk.text.japanese import kana_syllables
from svstk.text.spelling import Written

_RECOGNIZER = "facebook/wav2vec2-base-960h"
_RECOGNIZER_REVISION = "22aad52d435eb6dbaf354bdad9b0da84ce7d6156"
_RECOGNIZER_RATE = 16000


@dataclass(frozen=True)
class Recordings:
    language: str
    folder: str
    words: Callable[[Path], Sentence]  # of one file; none if it is to be left out
    files_per_step: int  # a few minutes' work
    is_one_voice: bool = True  # or else each file is another's


def read_takes(source: Recordings, paths: Sequence[Path], *, jobs: int) -> list[SpeechSegment]:
    takes = parallel_map(partial(_take, source.words), paths, jobs=jobs, title=Path(source.folder).name)
    return [take for take in takes if take is not None]


def _take(words_in: Callable[[Path], Sentence], path: Path) -> SpeechSegment | None:
    words = words_in(path)
    if not words or not all(words):
        return None
    try:
        samples = read_audio(path)
    except SvstkError:
        return None  # the collections hold a few empty files
    return untimed_take(samples, words)


def _mandarin(path: Path) -> Sentence:
    return [mandarin.syllables_of(path.stem)]


def _japanese(path: Path) -> Sentence:
    return [kana_syllables(path.stem.removeprefix("_")) or []]


def _german(path: Path) -> Sentence:
    text = _transcripts(path.with_name("metadata.csv")).get(path.stem, "")
    if re.search(r"\d|[A-Z]{2}", text):  # numbers and initials are not said as they are written
        return []
    words = (Written((word.lower(),), has_capital=word[0].isupper()) for word in re.findall(r"[^\W_]+", text))
    return [(german.pronounce(word) or [[]])[0] for word in words]


@cache
def _transcripts(path: Path) -> dict[str, str]:
    return dict(line.split("|")[:2] for line in read_text(path).splitlines() if "|" in line)


def _english(path: Path) -> Sentence:
    """The readers come without their texts, so their words are model-labelled."""
    import torch

    processor, network = _recognizer()
    samples = resample(read_audio(path), SAMPLE_RATE, _RECOGNIZER_RATE)
    with torch.no_grad():
        logits = network(**processor(samples, sampling_rate=_RECOGNIZER_RATE, return_tensors="pt")).logits
    return [english.word_syllables(word) or [] for word in processor.decode(logits[0].argmax(dim=-1)).lower().split()]


@cache
def _recognizer() -> tuple[Any, Any]:
    from transformers import Wav2Vec2ForCTC, Wav2Vec2Processor

    load = partial(
        load_pretrained,
        name=_RECOGNIZER,
        setting="the speech recognizer",
        remedy="Check the connection, or set HF_ENDPOINT.",
        revision=_RECOGNIZER_REVISION,
    )
    return load(Wav2Vec2Processor), load(Wav2Vec2ForCTC, unused=("wav2vec2.masked_spec_embed",)).eval()


RECORDINGS = {
    "librispeech": Recordings("en", READERS_FOLDER, _english, 32, is_one_voice=False),
    "kerstin": Recordings("de", GERMAN_FOLDER, _german, 300),
    "yue_tan": Recordings("zh", MANDARIN_FOLDERS[0], _mandarin, 1000),
    "chen_wang": Recordings("zh", MANDARIN_FOLDERS[1], _mandarin, 1000),
    "yuki": Recordings("ja", DEFAULT_VOICE_FOLDER, _japanese, 300),
}
