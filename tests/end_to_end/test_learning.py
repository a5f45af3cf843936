"""Each system learns one phrase by heart, and then sings or edits it recognisably: in tune, and with its vowels."""

from dataclasses import replace

import numpy as np
import pytest

from svstk import Singer
from svstk.audio.io import write_audio
from svstk.audio.pitch import note_errors, track_pitch
from svstk.corpora.export import write_m4singer
from svstk.corpora.records import NoteSpan, PhonemeSpan, Utterance
from svstk.editing.editor import Editor
from svstk.recipe.experiment import open_experiment
from svstk.recipe.stage import Stage
from svstk.recipe.stages.decode import run_decode
from svstk.recipe.stages.prepare import run_prepare
from svstk.recipe.stages.tokenize import run_tokenize
from svstk.recipe.stages.train import run_training_stage, train_system
from svstk.registry import SYSTEMS
from tests.builders import ROOT
from tests.signals import vowel

PITCHES, VOWELS, LYRICS, SECONDS = (55, 59, 62), "aiu", "啊衣乌", 0.4
NOTES = [(SECONDS * place, SECONDS * (place + 1), pitch) for place, pitch in enumerate(PITCHES)]
BANDS_HZ = [200, 550, 1000, 1600, 2600, 3400]  # they part the formants of the three vowels


def phrase(vowels=VOWELS):
    notes = [vowel(pitch, SECONDS, name) for pitch, name in zip(PITCHES, vowels, strict=True)]
    return np.pad(np.concatenate(notes), (0, 4800))


def band_levels(samples, start_sec):
    middle = samples[round((start_sec + 0.1) * 24000) :][:4800]
    power = np.abs(np.fft.rfft(middle * np.hanning(4800))) ** 2
    levels = np.log(np.add.reduceat(power, np.array(BANDS_HZ) // 5)[:-1] + 1e-12)
    return levels - levels.mean()


def nearest_vowels(samples):
    """For each note, the vowel whose spectrum at that pitch is nearest."""
    found = ""
    for start_sec, _, _ in NOTES:
        sung = band_levels(samples, start_sec)
        found += min(VOWELS, key=lambda name: np.abs(band_levels(phrase(name * 3), start_sec) - sung).sum())
    return found


@pytest.fixture(scope="module")
def experiment(tmp_path_factory):
    folder = tmp_path_factory.mktemp("learning")
    ends = [end for _, end, _ in NOTES]
    phonemes = (*map(PhonemeSpan, (f"zh_{name}" for name in VOWELS), ends), PhonemeSpan("SP", 1.4))
    notes = (*map(NoteSpan, PITCHES, ends, LYRICS), NoteSpan(0, 1.4))
    labels = Utterance("0000", "", "Alto-1", "", "", LYRICS, phonemes, notes, 1.4)
    write_m4singer(folder / "corpus", [(replace(labels, song=f"song{song}"), phrase()) for song in range(4)])
    write_audio(folder / "phrase.wav", phrase())
    config = str(ROOT / "tests/end_to_end/learning.yaml")
    opened = open_experiment(folder, corpora={"m4singer": str(folder / "corpus")}, base="none", config=config, jobs=1)
    run_prepare(opened)
    run_tokenize(opened)
    run_training_stage(opened, Stage.SVT)
    return opened


@pytest.mark.parametrize("name", [name for name in SYSTEMS if not SYSTEMS[name].is_released])
def test_a_system_learns_a_phrase(experiment, name):
    experiment = replace(experiment, system=name)
    model, recording = train_system(experiment)[1], experiment.folder / "phrase.wav"
    if "sing" in SYSTEMS[name].tasks:
        notes = " ".join(map(str, PITCHES))
        song = Singer(model).sing(notes=notes, durations=str(SECONDS), lyrics=LYRICS, prompt=recording)
    else:
        song = Editor(model).edit(recording, LYRICS, prompt_lyrics=LYRICS)
    assert np.abs(note_errors(track_pitch(song.samples), NOTES)).max() < 0.5
    assert nearest_vowels(song.samples) == VOWELS
    assert run_decode(experiment)["seen"] == 1
