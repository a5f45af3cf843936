import io
import json
import tarfile
import threading
from dataclasses import replace
from functools import partial
from hashlib import sha256
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest

from svstk.audio.io import write_audio
from svstk.audio.pitch import hz_to_midi, is_spoken, note_errors
from svstk.audio.world import BAND_HZ
from svstk.corpora.export import write_opencpop
from svstk.dataset.frame_labels import PHONEME
from svstk.dataset.phrase import IS_VOWEL, Phrase
from svstk.errors import SvstkError
from svstk.expression.notes import SungCurves, SungNotes
from svstk.expression.typical import TypicalCurves
from svstk.inference.durations import TimedLabels, time_phonemes
from svstk.recipe.experiment import open_experiment
from svstk.recipe.stages.prepare import run_prepare
from svstk.recipe.stages.render import run_rendering
from svstk.recipe.stages.train import train_system
from svstk.recipe.stages.train_recognizer import train_recognizer
from svstk.recipe.weights import recognizer_weights
from svstk.score.notes import Note
from svstk.score.styles import VOICE_TYPES
from svstk.synthetic import sources
from svstk.synthetic.augmented import AugmentedSource
from svstk.synthetic.mandarin import read_speaker
from svstk.synthetic.manner import Manner
from svstk.synthetic.multi_singer import MultiSingerSource
from svstk.synthetic.rendering import render
from svstk.synthetic.singers import assemble_singers
from svstk.synthetic.speech import Speaker
from svstk.systems.comelsinger.train import train_network
from svstk.text.mandarin import pinyin_syllable
from svstk.text.phonemes import VOWELS
from svstk.transcription.recognizer import load_recognizer
from tests.builders import TINY, recorded
from tests.signals import tune, vowel

HISS_SEC = {"a": 0.08, "i": 0.2, "u": 0.14}


def write_syllables(folder):
    """xa, xi and xu, in effect: hiss of a known length, then a vowel."""
    rng = np.random.default_rng(0)
    for name, letter in (("sa", "a"), ("sha", "a"), ("xi", "i"), ("qi", "i"), ("su", "u"), ("shu", "u")):
        for tone, pitch in ((1, 57), (4, 55)):
            hiss = np.diff(rng.normal(0, 0.02, round(24000 * HISS_SEC[letter])))
            samples = np.pad(np.concatenate([hiss, vowel(pitch, 0.35, letter)]), 2400)
            write_audio(folder / f"cmn-{name}{tone}.wav", samples + rng.normal(0, 1e-4, len(samples)))
    return folder


@pytest.fixture(scope="module")
def segments(tmp_path_factory):
    return read_speaker(write_syllables(tmp_path_factory.mktemp("speaker")), jobs=1)


@pytest.fixture(scope="module")
def manner():
    """Learnt from a singer who starts every note a semitone flat, and takes about 50 ms to reach it."""
    recordings = []
    for pitches in np.random.default_rng(0).integers(55, 68, (30, 4)).tolist():
        notes = [Note(0.5 + 0.6 * place, 0.6, pitch) for place, pitch in enumerate(pitches)]
        timed = time_phonemes(notes, [[pinyin_syllable(name)] for name in ("sa", "xi", "su", "sa")])
        phrase = Phrase.of_spans(timed.phonemes, timed.notes, timed.num_frames)
        sung = SungNotes.of(phrase)
        is_voiced = np.repeat(IS_VOWEL[phrase.aligned[:, PHONEME]], 2)
        pitch = sung.line - np.exp(-np.square(np.maximum(sung.since_start, 0) / 3))
        recordings.append((phrase, SungCurves(pitch, np.where(is_voiced, 0.0, -30.0), is_voiced)))
    return Manner(TypicalCurves.fit(recordings, 300, seed=0), np.zeros(len(BAND_HZ), dtype=np.float32))


@pytest.fixture(scope="module")
def singer_set(segments, manner):
    return assemble_singers({"zh": [segments]}, ["zh"], manner, seed=0)


def test_alignment_finds_where_the_hiss_ends(segments):
    assert len(segments) >= 11
    for segment in segments:
        assert (segment.ends[1] - segment.ends[0]) / 100 == pytest.approx(HISS_SEC[segment.phonemes[2][-1]], abs=0.045)


def test_rendering_puts_spoken_vowels_on_the_notes_with_the_learnt_scoop(singer_set, manner):
    performance = time_phonemes(
        [Note(0.5, 1.5, 64), Note(2, 0.5, 60)], [[pinyin_syllable("sa")], [pinyin_syllable("xi")]]
    )
    frames = render(performance, singer_set.singers["zh"].templates, manner)
    pitch, second_formant = hz_to_midi(frames.f0_hz), frames.envelope_db[:, np.searchsorted(BAND_HZ, [1200, 2300])]
    assert not pitch[:48].any() and not pitch[188:198].any()
    assert [np.median(pitch[60:180]), np.median(pitch[210:240])] == pytest.approx([64, 60], abs=0.1)
    assert pitch[50] == pytest.approx(63.1, abs=0.3) and np.ptp(pitch[70:170]) < 0.15
    assert np.diff(second_formant[120]) < -6 and np.diff(second_formant[225]) > 6


def test_the_recipe_renders_tokens_that_train(tmp_path, monkeypatch):
    monkeypatch.setattr("svstk.recipe.experiment.CORPUS_FOLDERS", {"opencpop": "sung"})
    for folder in sources.MANDARIN_FOLDERS:
        write_syllables(tmp_path / "downloads" / folder)
    write_audio(tmp_path / "downloads" / sources.PROMPT_FOLDER / "reader.flac", tune())
    write_audio(tmp_path / "downloads" / sources.DEFAULT_VOICE_FOLDER / "voice.wav", tune())
    write_audio(tmp_path / "downloads" / sources.LEGATO_FOLDER / "vowel_a_d5_fromc5.wav", tune((60, 62, 62), 0.3))
    write_opencpop(tmp_path / "downloads/sung", [recorded("", f"200{song}", 0) for song in range(4)])
    settings = [
        "rendering={phrases: {zh: 5}, speech_phrases: {zh: 3}, studio_phrases: {zh: 2}, held_out_phrases: 2}",
        "rendering.curve_steps=20",
        "listener={model: {hidden_size: 16}, train: {steps: 30, batch_size: 4, learning_rate: 0.01, warmup_steps: 1}}",
        "tokenizer.fit_minutes=0.5",
        "prompts.stranger_share=1",
    ]
    experiment = open_experiment(tmp_path, config=TINY, base="none", assignments=settings, jobs=1)
    run_prepare(experiment)
    assert [row["utterances"] for row in run_rendering(experiment)["sets"]] == [5 + 2, 2 + 1, 2 + 1]
    assert train_network(experiment, "t2s")[0]["loss"] == pytest.approx(np.log(16), abs=0.5)
    assert train_recognizer(experiment)["traits"] < 0.7 * np.log([4, 64, 64, 64]).mean()
    assert load_recognizer(recognizer_weights(experiment)).voice.voiced.std() > 1
    styled = [*settings, "rendering.styled_phrases={zh: 8}", "spsinger={plain_only: true, speech: {steps: 2}}"]
    for name in ("spsinger", "tcsinger2"):
        model = train_system(open_experiment(tmp_path, assignments=styled, jobs=1, system=name))[1]
    assert {"vibrato", "breathy"} & set(json.loads((model / "model.json").read_text("utf-8"))["model"]["styles"]) and (
        model / "voices/default.flac"
    ).exists()


@pytest.mark.parametrize("number", range(3))
def test_spoken_and_studio_phrases_are_voiced_where_their_labels_have_vowels(singer_set, number):
    for source in (
        Speaker("zh", singer_set.segments["zh"]),
        AugmentedSource(singer_set.singers["zh"], singer_set.voice),
    ):
        labels, frames = source.phrase(0, number)
        counts = np.diff([round(100 * span.end_sec) for span in labels.phonemes], prepend=0)
        is_vowel = np.repeat([span.phoneme in VOWELS for span in labels.phonemes], counts)
        assert len(frames) == len(is_vowel) and np.mean((frames.f0_hz > 0) == is_vowel) > 0.8
        assert np.nanmedian(np.abs(note_errors(frames.f0_hz, [note[:3] for note in labels.timed_notes()]))) < 0.5


def test_the_troupes_techniques_are_where_its_labels_say(singer_set, manner):
    multi_singer, seen = MultiSingerSource(singer_set.singers["zh"]), set()
    for number in range(24):
        labels, frames = multi_singer.phrase(0, number)
        plain = render(TimedLabels(labels.phonemes, labels.notes), multi_singer.singer.templates, manner)
        ends = [round(100 * span.end_sec) for span in labels.styles]
        used = {name for span in labels.styles for name in span.names}
        for span, start, end in zip(labels.styles, [0, *ends], ends, strict=False):
            middle = (start + end) // 2
            if end - start >= 30 and plain.f0_hz[middle]:
                is_breathy = frames.aperiodicity_db[middle, 0] > plain.aperiodicity_db[middle, 0] + 6
                moved = np.abs(hz_to_midi(frames.f0_hz) - hz_to_midi(plain.f0_hz))[start + 4 : end - 8].max()
                assert is_breathy == ("breathy" in span.names)
                assert (moved > 0.1) == bool({"vibrato", "glissando"} & set(span.names)), (number, span)
                seen |= set(span.names)
        assert len(used & set(VOICE_TYPES)) == 1
        spoken, reading = replace(multi_singer, is_spoken=True).phrase(0, number)
        sounds = ([span.phoneme for span in own.phonemes if span.phoneme in VOWELS] for own in (spoken, labels))
        assert spoken.id == labels.id and next(sounds)[0] == next(sounds)[0] and is_spoken(reading.f0_hz)
    assert {"vibrato", "breathy", "glissando"} <= seen


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """A server on loopback with one repository's archive."""
    path = tmp_path / "served/some/one/archive/HEAD.tar.gz"
    path.parent.mkdir(parents=True)
    with tarfile.open(path, "w:gz") as archive:
        for name in ("audio/你好.mp3", "audio/../../outside.mp3", "README", "audio/last.mp3"):
            member = tarfile.TarInfo(f"one-HEAD/{name}")
            member.size = 50000
            archive.addfile(member, io.BytesIO(np.random.default_rng(len(name)).bytes(member.size)))
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path / "served"))
    threading.Thread(target=server.serve_forever, daemon=True).start()
    monkeypatch.setenv("SVSTK_GITHUB_MIRROR", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_OFFLINE", False)
    yield path
    server.shutdown()
    server.server_close()


def test_fetching_takes_only_the_wanted_files_and_recovers_from_a_broken_download(mirror, tmp_path):
    contents = {name: np.random.default_rng(len(f"audio/{name}")).bytes(50000) for name in ("last.mp3", "你好.mp3")}
    listing = "".join(f"{sha256(content).hexdigest()}  words/{name}\n" for name, content in contents.items())
    files = {r"audio/(?P<name>[^/]+\.mp3)": "words"}
    wanted = [sources.Source("some/one", "HEAD", files, sha256(listing.encode()).hexdigest())]
    with pytest.raises(SvstkError, match="not those that svstk expects"):
        sources.fetch_sources(tmp_path / "got", [replace(wanted[0], sha256="0" * 64)])
    whole = mirror.read_bytes()
    mirror.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(SvstkError, match="some/one: .*--voices"):
        sources.fetch_sources(tmp_path / "got", wanted)
    mirror.write_bytes(whole)
    sources.fetch_sources(tmp_path / "got", wanted)
    mirror.unlink()
    sources.fetch_sources(tmp_path / "got", wanted)
    assert sorted(path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*.mp3")) == [
        "got/words/last.mp3",
        "got/words/你好.mp3",
    ]
