"""Small corpora, tokens, networks and score files for the tests."""

import json
import os
import subprocess
import sys
from pathlib import Path

import mido
import numpy as np
import pytest
import torch

from svstk.audio.io import write_audio
from svstk.common.resources import shipped
from svstk.corpora.export import write_m4singer, write_opencpop
from svstk.dataset.phrase import Phrase
from svstk.dataset.shards import TokenItem, TokenSet, write_index, write_shard
from svstk.recipe.config import load_recipe_config
from svstk.recipe.experiment import open_experiment
from svstk.recipe.stages.decode import run_decode
from svstk.recipe.stages.evaluate import run_eval
from svstk.recipe.stages.prepare import run_prepare
from svstk.recipe.stages.tokenize import run_tokenize
from svstk.recipe.toy_corpus import random_utterance
from svstk.systems.comelsinger.config import NETWORKS, S2aConfig, T2sConfig
from svstk.systems.comelsinger.s2a import S2a
from svstk.systems.comelsinger.t2s import T2s
from svstk.systems.comelsinger.train import train_network
from svstk.transcription.config import SvtConfig
from svstk.transcription.svt import Svt
from tests.signals import tune, vowel

ROOT = Path(__file__).parents[1]
TINY = str(ROOT / "tests/tiny.yaml")
REAL_DATA = Path(os.environ.get("SVSTK_TEST_DATA") or ROOT.parent / "shared/data")
needs_real_data = pytest.mark.skipif(not REAL_DATA.is_dir(), reason="SVSTK_TEST_DATA names no folder of real corpora")
SIZES = {"hidden_size": 16, "num_layers": 2, "num_heads": 2}
VOCABULARY, CODEBOOKS = 12, 3


def run(*command, cwd=None, **environment):
    """A call that sets other variables than the server knows starts cold, as libraries read them when imported."""
    warm = "" if environment.keys() - {"PYTHONPATH", "LC_ALL"} else os.getenv("SVSTK_TEST_WARM_START")
    path = os.pathsep.join(filter(None, [warm, str(Path(sys.executable).parent), os.environ["PATH"]]))
    variables = os.environ | {"PATH": path, "HF_HUB_OFFLINE": "1"} | environment
    return subprocess.run(
        [str(part) for part in command], cwd=cwd, env=variables, capture_output=True, encoding="utf-8"
    )


def svstk(*arguments, **options):
    return run("svstk", *arguments, **options)


def assert_refused(result, *words):
    assert result.returncode != 0
    assert "Traceback" not in result.stderr
    assert all(word in result.stderr for word in words), result.stderr


def run_recipe(folder, *assignments, **options):
    experiment = open_experiment(folder, assignments=assignments, jobs=1, **options)
    run_prepare(experiment)
    experiment = open_experiment(folder, assignments=assignments, jobs=1, **options)
    run_tokenize(experiment)
    for name in NETWORKS:
        train_network(experiment, name)
    run_decode(experiment)
    return run_eval(experiment)


def recorded(singer, song, number, lowest=55):
    rng = np.random.default_rng([lowest, number, *song.encode()])
    utterance = random_utterance(rng, lowest, 1.2, id=f"{number:04d}", singer=singer, song=song)
    samples = np.zeros(round(utterance.duration_sec * 24000), dtype=np.float32)
    for start, end, pitch, _ in utterance.timed_notes():
        note = vowel(pitch, end - start, "aiu"[pitch % 3])
        samples[round(start * 24000) :][: len(note)] = note
    return utterance, samples


def write_corpora(folder):
    singers = {"Alto-1": 55, "Tenor-1": 48}
    songs = [(singer, f"歌 {song}", n, low) for singer, low in singers.items() for song in range(4) for n in range(1)]
    write_m4singer(folder / "m4singer", [recorded(*song) for song in songs])
    write_opencpop(folder / "opencpop", [recorded("", f"200{song}", n) for song in range(4) for n in range(2)])
    for group, pitches in (("ManRaw", (45, 48, 50)), ("WomanRaw", (64, 67, 69))):
        write_audio(folder / "opensinger" / group / "0_春" / "0_春_0.wav", tune(pitches))
        (folder / "opensinger" / group / "0_春" / "0_春_0.txt").write_text("春天啊", "utf-8")
    return {name: folder / name for name in ("m4singer", "opencpop", "opensinger")}


def write_pjs(root):
    folder = root / "pjs001"
    write_audio(folder / "pjs001_song.wav", tune(seconds=2))
    score = (shipped("examples") / "sakura.musicxml").read_text("utf-8")
    (folder / "pjs001.musicxml").write_text(
        score[: score.index('<measure number="3">')] + "</part></score-partwise>", "utf-8"
    )
    labels = [("pau", 1), ("s", 1.1), ("a", 2), ("k", 2.1), ("U", 3), ("r", 3.1), ("xx", 3.2), ("a", 4), ("pau0", 6)]
    (folder / "pjs001.lab").write_text("".join(f"0 {round(end * 1e7)} {name}\n" for name, end in labels), "utf-8")
    return root


def write_mir_st500(folder):
    labels = {}
    for number in (1, 2, 3, 401):
        utterance, samples = recorded("", "mir", number)
        labels[str(number)] = [[start, end, float(pitch)] for start, end, pitch, _ in utterance.timed_notes()]
        write_audio(folder / ("train" if number <= 400 else "test") / str(number) / "Vocal.wav", samples)
    (folder / "MIR-ST500_20210206").mkdir()
    (folder / "MIR-ST500_20210206/MIR-ST500_corrected.json").write_text(json.dumps(labels), "utf-8")
    return folder


def gtsinger_word(text, start, end, phonemes, notes, **labels):
    """Its phonemes, and its notes, share its time evenly."""

    def times(count):
        return np.linspace(start, end, count + 1).round(3).tolist()

    word = {"word": text, "start_time": start, "end_time": end, "ph": phonemes, "note": notes}
    word |= {"ph_start": times(len(phonemes))[:-1], "ph_end": times(len(phonemes))[1:]}
    word |= {"note_start": times(len(notes))[:-1], "note_end": times(len(notes))[1:]}
    flags = {
        name: ["0"] * len(phonemes) for name in ("mix", "falsetto", "breathy", "pharyngeal", "vibrato", "glissando")
    }
    return word | flags | {"singing_method": "pop", "emotion": "sad", "pace": "slow", "range": "medium"} | labels


def write_gtsinger(root):
    for singer, lowest in (("ZH-Alto-1", 57), ("ZH-Tenor-1", 48)):
        for song in range(5):
            folder, pitches = (
                root / "Chinese" / singer / "Breathy" / f"歌 {song}",
                [lowest + song, lowest + 5, lowest + 2],
            )
            write_audio(folder / "Paired_Speech_Group/0000.wav", tune([lowest - 3] * 2))
            for group, flag in (("Control_Group", "0"), ("Breathy_Group", "1")):
                words = [
                    gtsinger_word("啊", place / 2, (place + 1) / 2, ["a"], [pitch], breathy=[flag])
                    for place, pitch in enumerate(pitches)
                ]
                write_audio(folder / group / "0000.wav", np.concatenate([vowel(pitch, 0.5, "a") for pitch in pitches]))
                (folder / group / "0000.json").write_text(json.dumps(words), "utf-8")
    return root


def random_phrase(seed, styles=0):
    rng = np.random.default_rng(seed)
    utterance = random_utterance(rng, 55, 2.5, id="", singer="", song="")
    count = round(utterance.duration_sec * 50)
    return Phrase.of_spans(utterance.phonemes, utterance.notes, count, np.full(count, styles))


def tiny_sections():
    return load_recipe_config(TINY).systems


def token_item(number, singer):
    """Its semantic tokens all equal its number, so that a prompt shows where it came from."""
    rng = np.random.default_rng(number)
    frames = rng.integers(4, 9, size=5)
    pitches = np.array([0, *rng.integers(55, 70, size=4)])
    acoustic = rng.integers(VOCABULARY, size=(frames.sum(), CODEBOOKS))
    semantic = np.full(frames.sum(), number % VOCABULARY)
    return TokenItem(
        f"item{number}", singer, semantic, acoustic, rng.integers(1, 90, size=5), frames, pitches, frames, 20 * frames
    )


def token_set(folder, count=12, singers=("ann", "bob")):
    if not (folder / "index.json").exists():
        write_shard(
            folder / "shard-0.safetensors", [token_item(n, singers[n % len(singers)]) for n in range(count)], "test"
        )
        write_index(folder, [folder / "shard-0.safetensors"], "test")
    return TokenSet(folder, "test")


def scrambled(network):
    """Fresh weights are near zero or exactly zero, which would hide most faults."""
    generator = torch.Generator().manual_seed(1)
    with torch.no_grad():
        for weight in network.parameters():
            weight.copy_(0.3 * torch.randn(weight.shape, generator=generator))
    return network.eval()


def trained_parts(objective, batch, loss="loss"):
    """The modules, two levels down, that this loss's gradient reaches."""
    objective.zero_grad()
    objective(batch)[loss].backward()
    moved = (name for name, weight in objective.named_parameters() if weight.grad is not None and weight.grad.any())
    return {".".join(name.split(".")[:2]) for name in moved}


def tiny_s2a(codebooks=CODEBOOKS):
    sizes = {"cond_codebook_size": VOCABULARY, "codebook_size": VOCABULARY, "num_quantizer": codebooks}
    return scrambled(S2a(S2aConfig(**SIZES, **sizes, aligned_phonemes=True, predict_layer_1=codebooks == 1)))


def tiny_t2s():
    return scrambled(T2s(T2sConfig(**SIZES, aligned_phonemes=True, cond_codebook_size=VOCABULARY)))


def tiny_svt():
    return scrambled(Svt(SvtConfig(**SIZES, conv_kernel=3, num_codebooks=CODEBOOKS, codebook_size=VOCABULARY)))


def midi_track(notes, name=None, kind="lyrics", channel=0):
    """`notes` are (start, length, pitch, lyric) in quarter notes; a pitch or a lyric may be None."""
    events = [(0, mido.MetaMessage("track_name", name=name))] if name else []
    for start, length, pitch, lyric in notes:
        if lyric:
            events.append((start, mido.MetaMessage(kind, text=lyric)))
        if pitch:
            events.append((start, mido.Message("note_on", note=pitch, velocity=80, channel=channel)))
            events.append((start + length, mido.Message("note_off", note=pitch, channel=channel)))
    events.sort(key=lambda event: event[0])
    ticks = np.diff([round(480 * quarter) for quarter, _ in events], prepend=0)
    return mido.MidiTrack(message.copy(time=int(tick)) for (_, message), tick in zip(events, ticks, strict=True))


def write_midi(path, *tracks, charset="utf-8"):
    mido.MidiFile(tracks=list(tracks), ticks_per_beat=480, charset=charset).save(path)
    return path


def tiny_vocoder(folder):
    from transformers import SpeechT5HifiGan, SpeechT5HifiGanConfig

    sizes = {"upsample_initial_channel": 16, "resblock_kernel_sizes": [3], "resblock_dilation_sizes": [[1]]}
    SpeechT5HifiGan(SpeechT5HifiGanConfig(**sizes, initializer_range=0.3)).save_pretrained(folder / "vocoder")
    return folder / "vocoder"
