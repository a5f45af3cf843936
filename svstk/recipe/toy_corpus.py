"""A practice corpus, for a first run with no data: the bundled base's singing, in an accent that it lacks."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np

from svstk.audio.vocoder import synthesize
from svstk.codecs.base import FRAME_RATE
from svstk.common.console import log, track
from svstk.common.steps import Summary, run_step
from svstk.corpora.export import write_m4singer, write_opencpop
from svstk.corpora.records import Utterance
from svstk.dataset.phrase import Phrase
from svstk.inference.durations import time_phonemes
from svstk.recipe.experiment import Experiment
from svstk.registry import BASE_SYSTEM, load
from svstk.score.notes import HOLD
from svstk.synthetic.accent import with_accent
from svstk.synthetic.melodies import random_line
from svstk.text.mandarin import pinyin_syllable, read_characters
from svstk.text.phonemes import Syllable

# Each voice's lowest note and vocal-tract warp.
_M4SINGER_VOICES = {"Soprano-1": (62, 1.14), "Alto-1": (55, 1.05), "Tenor-1": (50, 0.93), "Bass-1": (43, 0.86)}
_OPENCPOP_VOICE = (58, 1.1)
_NUM_SONGS = 6
_PHRASES_PER_SONG = 2
_PHRASE_SEC = 3.0


def with_corpus(experiment: Experiment) -> Experiment:
    """The experiment as it is if it has a corpus; otherwise with the practice corpus, which is sung first."""
    if experiment.renders_corpus or (experiment.choices.corpora and not experiment.choices.is_practice):
        return experiment
    folder = experiment.folder.resolve() / "practice"
    log(f"No corpus is given, so a synthetic practice corpus in an invented accent is sung into {folder}.")
    log("It shows how the recipe works, not how well: give --opencpop, --m4singer or --pjs for real results.")

    def work(target: Path) -> Summary:
        write_m4singer(target / "m4singer", sing_phrases(_M4SINGER_VOICES, "song{}", _NUM_SONGS, _PHRASES_PER_SONG))
        write_opencpop(
            target / "opencpop", sing_phrases({"opencpop": _OPENCPOP_VOICE}, "900{}", _NUM_SONGS, 2 * _PHRASES_PER_SONG)
        )
        return {}

    # It needs no base: were it sung again by a new one, all that was trained on it would be trained again.
    run_step(folder, "practice corpus", {}, work)
    corpora = {name: str(folder / name) for name in ("m4singer", "opencpop")}
    return replace(experiment, choices=replace(experiment.choices, corpora=corpora, is_practice=True))


@cache
def _characters() -> dict[Syllable, str]:
    """One everyday character for each syllable: the first level of GB 2312."""
    everyday = bytes(b for row in range(0xB0, 0xD7) for cell in range(0xA1, 0xFF) for b in (row, cell)).decode("gb2312")
    return {s: character for character in everyday[::3] if (s := pinyin_syllable(read_characters(character)[0]))}


def random_utterance(rng: np.random.Generator, lowest: int, seconds: float, **names: str) -> Utterance:
    """Random Mandarin syllables on a random tune. `names` are its id, singer and song."""
    inventory = list(_characters())
    notes, syllables = random_line(
        rng, lambda r: [inventory[r.integers(len(inventory))]], seconds=seconds, lowest=lowest, highest=lowest + 14
    )
    notes = [
        replace(note, lyric=_characters()[started[0]] if started else HOLD)
        for note, started in zip(notes, syllables, strict=True)
    ]
    sung = time_phonemes(notes, syllables)
    text = "".join(note.lyric for note in notes if note.lyric != HOLD)
    return Utterance(
        names["id"], "", names["singer"], names["song"], "", text, sung.phonemes, sung.notes, sung.notes[-1].end_sec
    )


def sing_phrases(
    voices: dict[str, tuple[int, float]], song_name: str, num_songs: int, num_phrases: int, seconds: float = _PHRASE_SEC
) -> Iterator[tuple[Utterance, np.ndarray]]:
    """Random phrases, sung in the accent. `voices` gives each singer's lowest note and vocal-tract warp."""
    sing = load(BASE_SYSTEM, "base").bundled_singer()
    phrases = list(product(voices, range(num_songs), range(num_phrases)))
    for singer, song, phrase in track(phrases, "practice corpus", len(phrases)):
        lowest, warp = voices[singer]
        rng = np.random.default_rng([lowest, song, phrase])
        utterance = random_utterance(
            rng, lowest, seconds, id=f"{phrase:04d}", singer=singer, song=song_name.format(song)
        )
        labels = Phrase.of_spans(utterance.phonemes, utterance.notes, round(utterance.duration_sec * FRAME_RATE))
        yield utterance, synthesize(with_accent(sing(labels, warp), labels))
