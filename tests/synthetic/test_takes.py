"""Takes in many voices, from a stand-in speaker whose consonants are hiss and whose vowels are known."""

import numpy as np
import pytest

from svstk import Singer
from svstk.audio.io import write_audio
from svstk.audio.pitch import hz_to_midi
from svstk.audio.world import BAND_HZ, WorldFrames, level_db
from svstk.codecs.loading import load_tokenizers
from svstk.corpora.export import write_opencpop
from svstk.dataset.phrase import Phrase
from svstk.dataset.shards import TokenSet
from svstk.errors import SvstkError
from svstk.expression.notes import SungCurves
from svstk.inference.durations import time_phonemes
from svstk.inference.exporting import export_model
from svstk.recipe.experiment import open_experiment, tokenizer_dir, tokens_dir
from svstk.recipe.stages.download import run_download
from svstk.recipe.stages.prepare import run_prepare
from svstk.recipe.stages.render_takes import TakeRendering, run_take_rendering
from svstk.recipe.stages.tokenize import CROSS_SPEAKER_SET
from svstk.score.notes import Note
from svstk.synthetic import kokoro, sources, vocabulary
from svstk.synthetic.manner import Manner
from svstk.synthetic.spoken_voices import SpokenWord
from svstk.synthetic.stretching import sing_words
from svstk.synthetic.sung_sound import as_sung
from svstk.systems.comelsinger.batches import Collator
from svstk.systems.comelsinger.config import LossConfig, PromptConfig
from svstk.systems.comelsinger.train import train
from svstk.text.phonemes import Syllable
from tests.builders import TINY, recorded
from tests.signals import tune, vowel

LETTERS = {"en_aa": "a", "en_iy": "i", "en_uw": "u"}
VOICES = {"unheard": 53, "low": 48, "high": 58}
HISS_SEC = 0.1
SETTINGS = [
    "rendering={phrases: {en: 12}, held_out_phrases: 3, curve_steps: 20, held_out_voices: 1}",
    "rendering.take_voices={en: {unheard: 3, low: 3, high: 3}}",
    "tokenizer={acoustic: fine, fit_minutes: 0.3}",
    "prompts.spread=true",
    "masking.formant_weight=2",
    "decode.spread_prompt=true",
    "s2a_full.model.whole_spectra=true",
]


def say(_language, voice, words):
    rng = np.random.default_rng(0)
    parts = []
    for (syllable,) in words:
        parts += [np.diff(rng.normal(0, 0.02, round(24000 * HISS_SEC)))]
        parts += [vowel(VOICES[voice.stem], 0.16, LETTERS[syllable.nucleus])]
    samples = np.pad(np.concatenate(parts), 3600)
    return samples + rng.normal(0, 1e-4, len(samples))


@pytest.fixture(scope="module")
def experiment(tmp_path_factory):
    folder = tmp_path_factory.mktemp("takes")
    voices = folder / "downloads"
    write_audio(voices / sources.PROMPT_FOLDER / "reader.flac", tune())
    write_audio(voices / sources.DEFAULT_VOICE_FOLDER / "voice.wav", tune())
    write_audio(voices / sources.LEGATO_FOLDER / "vowel_a_d5_fromc5.wav", tune((60, 62, 62), 0.3))
    write_opencpop(voices / "sung", [recorded("", f"200{song}", 0) for song in range(4)])
    (voices / sources.KOKORO_FOLDER).mkdir()
    for name in VOICES:
        (voices / sources.KOKORO_FOLDER / f"{name}.bin").write_text(name)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("svstk.recipe.experiment.CORPUS_FOLDERS", {"opencpop": "sung"})
        patch.setattr(kokoro, "say", say)
        patch.setitem(vocabulary.WORDS, "en", lambda rng: [Syllable(("en_s",), str(rng.choice(list(LETTERS))))])
        experiment = open_experiment(folder, config=TINY, base="none", assignments=SETTINGS, jobs=1)
        run_prepare(experiment)
        run_take_rendering(experiment)
        yield experiment


def token_set(experiment, name):
    return TokenSet(tokens_dir(experiment) / name, load_tokenizers(tokenizer_dir(experiment)).identity)


def test_takes_are_timed_and_keep_their_own_voices(experiment):
    for voice in TakeRendering(experiment).singers("train")["en"].voices:
        assert voice.median_midi == pytest.approx(VOICES[voice.name], abs=0.3)
        lengths = np.array([word.ends[0] for word in voice.words]) / 100
        assert np.median(lengths) == pytest.approx(HISS_SEC, abs=0.03)


@pytest.mark.parametrize("number", range(6))
def test_a_take_is_sung_on_its_notes(experiment, number):
    singers = TakeRendering(experiment).singers("train")["en"]
    labels, frames = singers.phrase(0, number)
    phrase = Phrase.of_spans(labels.phonemes, labels.notes, len(frames) // 2)
    written = np.repeat(phrase.pitch, 2)
    is_sung = (frames.f0_hz > 0) & (written > 0)
    assert is_sung.mean() > 0.3
    assert np.median(np.abs(hz_to_midi(frames.f0_hz) - written)[is_sung]) < 1


def test_most_phrases_lie_in_their_voices_own_range_and_some_far_from_it(experiment):
    singers = TakeRendering(experiment).singers("train")["en"]
    heights = []
    for number in range(40):
        notes = [note.pitch_midi for note in singers.phrase(0, number)[0].notes if note.pitch_midi]
        heights.append(np.median(notes) - VOICES[singers.singer(0, number).voice.name])
    assert 0.7 < np.mean([-7 <= height <= 22 for height in heights]) < 1


def test_a_singers_prompts_share_no_word_with_her_phrases(experiment):
    singers = TakeRendering(experiment).singers("train")["en"]
    for singer in (singers.singer(0, number) for number in range(0, 40, 4)):
        assert singer.heard and singer.unheard
        assert not set(map(id, singer.heard)) & set(map(id, singer.unheard))


class Level:
    def predict(self, phrase):
        zeros = np.zeros(2 * len(phrase))
        return SungCurves(zeros + 60, zeros, zeros == 0)


@pytest.mark.parametrize("seconds", [0.12, 0.5, 4.0])
def test_a_vowel_of_any_length_is_as_loud_as_its_neighbours_and_holds_its_middle(seconds):
    """The second vowel is spoken 12 dB softer, and a formant rises through each."""
    places = np.tile(np.linspace(0, 1, 15), 3)
    envelope = -40 + 20 * np.exp(-0.5 * ((BAND_HZ - 500 - 1000 * places[:, None]) / 120) ** 2)
    envelope += (np.repeat([0, -12, 0], 15) - level_db(envelope))[:, None]
    frames = WorldFrames(np.full(45, 200.0), envelope.astype(np.float32), np.full((45, 3), -20, dtype=np.float32))
    word = SpokenWord([Syllable((), "en_aa")] * 3, frames, np.arange(15, 46, 15))
    notes = [Note(0.5, 0.5, 60), Note(1, seconds, 60), Note(1 + seconds, 0.5, 60)]
    timed = time_phonemes(notes, [[Syllable((), "en_aa")]] * 3)
    sung = sing_words([word], timed, Manner(Level(), np.zeros(len(BAND_HZ))))
    middle = 100 + round(50 * seconds)
    levels = level_db(sung.envelope_db)
    assert len(sung) == 2 * timed.num_frames
    assert levels[middle] == pytest.approx(levels[75], abs=3)
    assert BAND_HZ[sung.envelope_db[middle].argmax()] == pytest.approx(1000, abs=150)


def test_the_held_out_voice_sings_in_no_training_phrase(experiment):
    def voices(split):
        return {name.split("_")[1] for name in token_set(experiment, split).singers if name.startswith("en_")}

    assert voices("train") == {"low", "high"} and voices("dev") == voices("test") == {"unheard"}


def test_a_prompt_is_voiced_frames_of_the_singers_own_speech_or_song(experiment):
    tokens, made = token_set(experiment, "train"), token_set(experiment, CROSS_SPEAKER_SET)
    prompts = PromptConfig(drop_probability=0, spread=True, max_frames=20)
    collator = Collator(tokens, prompts, LossConfig(), max_frames=200, cross_speaker=made)
    for index in (index for index, singer in enumerate(tokens.singers) if singer.startswith("en_")):
        batch = collator.s2a([index], np.random.default_rng(index), layer_weights=[0, 1], two_views=False)
        prompt = batch["codes"][0, : batch["target_start"]].tolist()
        own = [made[place].acoustic.tolist() for place in made.by_singer()[tokens.singers[index]]]
        assert len(own) == 2 and 10 <= len(prompt) <= 20 and all(codes[0] for codes in prompt)
        assert any(all(codes in item for codes in prompt) for item in own)


def test_a_sung_sound_dies_away_evenly_and_a_short_note_reaches_its_level():
    is_voiced = np.repeat([False, True, False, True, False], [10, 100, 40, 10, 20])
    envelope = np.where(is_voiced[:, None], -20.0, -150.0) + np.zeros(len(BAND_HZ))
    spoken = WorldFrames(200.0 * is_voiced, envelope.astype(np.float32), np.zeros((180, 3), dtype=np.float32))
    levels = level_db(as_sung(spoken).envelope_db)
    assert np.diff(levels[111:140]) == pytest.approx(-2, abs=0.05)
    assert levels[150:160].max() == pytest.approx(levels[60], abs=1)


def test_a_base_that_predicts_spectra_trains_and_sings_alike_when_exported(experiment, tmp_path):
    model = train(experiment)[1]
    assert max(export_model(model, tmp_path / "exported").values()) < 1e-3
    line = {"lyrics": "saw sea sue", "notes": "D3 F3 A3"}
    in_torch = Singer(model, precision="fp32").sing(**line).samples
    in_onnx = Singer(tmp_path / "exported").sing(**line).samples
    assert np.abs(in_torch).max() > 0.01
    assert np.corrcoef(in_torch, in_onnx)[0, 1] > 0.9


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("rendering.phrases={en: 1, ja: 1}", "has ja, which no take is in"),
        ("rendering.recorded_takes={kersten: 1}", "kerstin"),
        ("t2s.model.whole_spectra=true", "for s2a_full alone"),
    ],
)
def test_settings_that_cannot_work_are_refused(tmp_path, setting, message):
    with pytest.raises(SvstkError, match=message):
        run_download(open_experiment(tmp_path, config=TINY, base="none", assignments=[*SETTINGS, setting]))
