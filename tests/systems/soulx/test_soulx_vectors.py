"""The front end, the mel, the estimator, the sampler and the vocoder against vectors computed with the makers' code."""

import json
import os
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import torch
from safetensors.torch import load_file

from svstk.common.storage import fingerprint
from svstk.score.inline import typed_score
from svstk.systems.soulx import generator
from svstk.systems.soulx.config import DecodeConfig, Sizes
from svstk.systems.soulx.lyrics import PhoneSet
from svstk.systems.soulx.network import Soulx, random_network
from svstk.systems.soulx.objectives import flow_loss
from svstk.systems.soulx.release import PHONES_FINGERPRINT, read_sizes
from svstk.systems.soulx.segments import Note, Segment, f0_bins, network_inputs, tokens_of, units_of
from svstk.text.lyrics import pronounce
from svstk.text.underlay import lay_lyrics, lyric_entries
from tests.builders import REAL_DATA
from tests.soulx import FIXTURES
from tests.vectors import assert_close, outputs_of

pytestmark = pytest.mark.soulx_vectors
VECTORS = Path(os.environ.get("SVSTK_SOULX_VECTORS") or FIXTURES)
CASES, FRONTEND = (json.loads((VECTORS / f"{name}.json").read_text("utf-8")) for name in ("cases", "frontend"))
IO = load_file(VECTORS / "io.safetensors")
RELEASED_PHONES = REAL_DATA.parent / "soulx/data/phone_set.txt"


def case_of(name):
    return {key.removeprefix(f"{name}."): value for key, value in IO.items() if key.startswith(f"{name}.")}


def network():
    tensors = load_file(VECTORS / "weights.safetensors")
    made = Soulx(read_sizes(VECTORS / "weights.safetensors", tensors))
    made.load_state_dict(tensors)
    return made.eval().requires_grad_(False)


def segment_of(fields, semitones=0):
    columns = (fields[name].split() for name in ("phoneme", "duration", "note_pitch", "note_type"))
    notes = [Note(w, float(sec), int(p) and int(p) + semitones, int(k)) for w, sec, p, k in zip(*columns, strict=True)]
    return Segment(notes, np.array(fields["f0"].split(), dtype=float) if fields.get("f0") else None)


@cache
def ids():
    """The released phone set is not ours to ship. The vectors show the ids that they use, each always the same."""
    pairs = {("<PAD>", 0)}
    for line in FRONTEND["lyrics"]:
        for word, numbers in zip(line["phonemes"], line["ids"], strict=True):
            pairs |= set(zip(units_of(word), numbers, strict=False))
    for case in FRONTEND["frames"].values():
        pairs |= set(zip(tokens_of(segment_of(case["segment"])).phones, case["phoneme"], strict=True))
    for name, run in CASES["runs"].items():
        phones = [phone for part in (CASES["prompt"], run["target"]) for phone in tokens_of(segment_of(part)).phones]
        pairs |= set(zip(phones, IO[f"{name}.phoneme"][0].tolist(), strict=True))
    assert len(dict(pairs)) == len(pairs) == len({number for _, number in pairs})
    return dict(pairs)


@pytest.fixture
def released_phones():
    if not RELEASED_PHONES.is_file():
        pytest.skip("SVSTK_TEST_DATA lies beside no soulx/data/phone_set.txt")
    return PhoneSet.read(RELEASED_PHONES)


def test_the_ids_and_the_checksum_are_those_of_the_released_set(released_phones):
    assert ids().items() <= released_phones.ids.items() and fingerprint(released_phones.names) == PHONES_FINGERPRINT


@pytest.mark.parametrize("line", FRONTEND["lyrics"], ids=lambda line: line["language"])
def test_lyrics(line):
    """What the makers' code silently turns into a rest, such as a number, is left out."""
    text = " ".join(word for word, phone in zip(line["words"], line["phonemes"], strict=True) if phone != "<SP>")
    expected = [phone for phone in line["phonemes"] if phone != "<SP>"]
    if line["language"] == "English":  # word by word, since svstk sings "the" as "thee" before a vowel
        text = text.replace(" ", ", ")
    language = {"Mandarin": None, "English": "en", "Cantonese": "yue"}[line["language"]]
    score = lay_lyrics(typed_score("C4 " * len(lyric_entries(text, language)), "0.5", None), text, language)
    every_tone = [name[:-1] + tone for name in expected if not name.startswith("en_") for tone in "123456"]
    assert [word.text for word in PhoneSet([*every_tone, *ids()]).spell(pronounce(score, language).words)] == expected


@pytest.mark.parametrize("name", FRONTEND["frames"])
def test_tokens_and_frames(name):
    case = FRONTEND["frames"][name]
    tokens = tokens_of(segment_of(case["segment"]))
    assert [ids()[phone] for phone in tokens.phones] == case["phoneme"]
    assert (tokens.pitches.tolist(), tokens.kinds.tolist()) == (case["note_pitch"], case["note_type"])
    assert tokens.frame_tokens.tolist() == case["mel2note"]
    assert tokens.f0_bins.tolist() == (case["f0_bins"] or [0] * len(case["mel2note"]))


def moved(bins, semitones):
    """The makers' own shift. svstk moves the score, before it becomes bins."""
    return np.where(bins > 0, np.clip(bins + 5 * semitones, 1, 360), 0)


@pytest.mark.parametrize("case", FRONTEND["f0_bins"], ids=lambda case: str(case["semitones"]))
def test_f0_bins(case):
    assert moved(f0_bins(np.array(case["f0"])), case["semitones"]).tolist() == case["bins"]


def test_mel():
    model, io = network(), case_of("mel")
    assert_close(model.to_mel(io["wave"]), io["mel"])
    assert_close(random_network(model.config).to_mel(io["wave"]), io["mel"])


def test_estimator():
    estimator, io = network().estimator, case_of("estimator")
    blocks, hidden = outputs_of(estimator.layers[0]), outputs_of(estimator)
    velocity = estimator.velocity(io["x"], io["t"], estimator.cond_mlp(io["cond"]), io["valid"])
    assert_close(estimator.step_vector(io["t"]), io["step"])
    for actual, name in ((blocks[0], "block0"), (hidden[0], "hidden"), (velocity, "velocity")):
        assert_close(actual, io[name], io["valid"])


@pytest.mark.parametrize("name", CASES["sample"])
def test_sampler(name):
    io, config = case_of(name), DecodeConfig(CASES["sample"][name]["n_steps"], CASES["sample"][name]["cfg"])
    tuned = generator.Generator.of(network().cpu(), {}, config, "fp32").network
    inputs = (io[key].to(tuned.f0_encoder.weight.device) for key in ("prompt_mel", "cond", "noise"))
    assert_close(generator.sample_mel(tuned.estimator, *inputs, config).cpu(), io["mel"])


@pytest.mark.parametrize("name", ["vocoder", "vocoder_single"])
def test_vocoder(name):
    model, io = network(), case_of(name)
    backbone = outputs_of(model.get_submodule("vocoder.model.backbone"))
    assert_close(model.to_wave(io["mel"]), io["wave"])
    assert_close(backbone[0], io["backbone"])


@pytest.mark.parametrize("name", ["loss_prompt", "loss_dropped"])
def test_loss(name):
    io = case_of(name)
    inputs = (io[key] for key in ("mel", "features", "valid", "t", "noise", "prompt_len"))
    assert_close(flow_loss(network(), *inputs), io["loss"])


@pytest.mark.parametrize("name", CASES["runs"])
def test_from_segments_to_sound(name):
    model, io, run = network(), case_of(name), CASES["runs"][name]
    shift, by_melody = run["applied_shift"], run["control"] == "melody"
    lead, target = (tokens_of(segment_of(part, shift)) for part in (CASES["prompt"], run["target"]))
    inputs = network_inputs([lead, replace(target, f0_bins=moved(target.f0_bins, shift))], ids(), by_melody=by_melody)
    batch = {key: torch.from_numpy(rows)[None] for key, rows in inputs.items()}
    for ours, theirs in zip(batch, ("phoneme", "note_pitch", "note_type", "mel2note", "f0_bins"), strict=True):
        assert torch.equal(batch[ours], io[theirs]), theirs
    tokens = outputs_of(model.preflow[-1])
    features = model.features(batch)
    prompt = model.to_mel(IO["prompt.wave"][:, : 480 * len(lead.frame_tokens)])
    config = DecodeConfig(run["n_steps"], run["cfg"])
    mel = generator.sample_mel(model.estimator, prompt, model.condition(features), io["noise"], config)
    made = {"tokens": tokens[0], "features": features, "cond": model.condition(features), "mel": mel}
    assert_close(prompt, IO["prompt.mel"])
    for key, actual in (made | {"wave": model.to_wave(mel)} if "wave" in io else made).items():
        assert_close(actual, io[key])


def test_a_song_has_each_segments_sound_but_for_our_fades(released_phones, monkeypatch):
    song, io = CASES["song"], case_of("song")
    singer = generator.Generator(network(), released_phones.ids, DecodeConfig(song["n_steps"], song["cfg"]))
    monkeypatch.setattr(generator, "current_device", lambda: torch.device("cpu"))
    for number, fields in enumerate(song["target"]):
        noise = io[f"noise{number}"]
        monkeypatch.setattr(generator, "seeded_noise", lambda *_, own=noise: own)
        segments = [(0, replace(segment_of(fields), f0_hz=None))]
        samples = singer.sing(IO["prompt.wave"][0].numpy(), segment_of(CASES["prompt"]), segments, noise.shape[1], 0)
        expected = io["wave"][0, int(fields["time"][0] / 1000 * 24000) :][: len(samples)]
        assert_close(torch.from_numpy(samples), expected, slice(120, -120))


def test_the_released_size_has_the_checkpoints_names_and_shapes():
    rows = (line.split("\t") for line in (FIXTURES / "keys.tsv").read_text("utf-8").splitlines()[1:])
    with torch.device("meta"):
        tensors = Soulx(Sizes()).state_dict()
    assert {name: ",".join(map(str, tensor.shape)) for name, tensor in tensors.items()} == {
        row[0]: row[1] for row in rows
    }
    assert read_sizes(FIXTURES / "model.pt", dict(list(tensors.items())[:-40])) == Sizes()  # missing layers are faults
