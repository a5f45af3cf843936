"""T2S, S2A and the sampler against vectors computed with MaskGCT's own code."""

import json
from dataclasses import replace

import numpy as np
import pytest
import torch

from svstk.nn.fast_linear import speed_up
from svstk.systems.comelsinger.config import PassConfig
from svstk.systems.comelsinger.graphs import TorchNetwork
from svstk.systems.comelsinger.losses import masked_cross_entropy
from svstk.systems.comelsinger.maskgct_weights import GENERATORS, from_maskgct
from svstk.systems.comelsinger.sampler import Sampler, gumbel
from tests.vectors import VECTORS, assert_close, case_of, cases, config_for, outputs_of, weights

pytestmark = pytest.mark.maskgct_vectors


def network(name):
    """With our additions switched on: they start at zero, so they must change nothing."""
    config = replace(config_for(name), aligned_phonemes=True)
    return from_maskgct(GENERATORS[name], config, weights(name), VECTORS / name).requires_grad_(False)


def any_melody(shape):
    generator = torch.Generator().manual_seed(0)
    return torch.randint(129, shape, generator=generator), torch.randint(40, (*shape, 5), generator=generator)


class RecordedNoise:
    def __init__(self, io):
        self.io, self.step = io, 0

    def start_pass(self):
        pass

    def for_tokens(self, candidates):
        uniform = self.io.get(f"step{self.step:02d}.u_token")
        if uniform is None:
            return np.zeros(candidates.shape)
        return np.take_along_axis(gumbel(uniform.numpy()), np.array(candidates.tolist()), -1)

    def for_confidence(self, confidence):
        uniform = self.io.get(f"step{self.step:02d}.u_conf")
        self.step += 1
        return np.zeros(confidence.shape) if uniform is None else gumbel(uniform.numpy())


@pytest.mark.parametrize(("name", "case"), cases("t2s", decode=False))
def test_t2s_forward(name, case):
    model, io = network(name), case_of(name, case)
    valid, masked = io["valid"], io["masked"]
    phones = io.get("phones", torch.zeros(len(valid), 0, dtype=torch.long))
    is_phone = io.get("phone_valid", phones > 0)
    blocks = outputs_of(model.diff_estimator.layers[0])
    frames = model.embed_frames(io["semantic"], masked) + model.embed_timing(any_melody(valid.shape)[1])
    hidden = model(frames, valid, model.embed_phones(phones), is_phone, io["t"], skip_padding=False)
    assert_close(frames, io["x"], valid)
    assert_close(model.diff_estimator.step_vector(io["t"]), io["step"])
    assert_close(blocks[0], io["block0"], torch.cat([is_phone, valid], dim=1))
    assert_close(hidden, io["hidden"], valid)
    assert_close(model.to_logit(hidden), io["logits"], valid)
    assert_close(masked_cross_entropy(model.to_logit(hidden), io["semantic"], masked & valid), io["loss"].reshape(()))


@pytest.mark.parametrize(("name", "case"), cases("s2a_1layer", "s2a_full", decode=False))
def test_s2a_forward(name, case):
    model, io = network(name), case_of(name, case)
    valid, masked, layer = io["valid"], io["masked"], int(io["layer"])
    blocks = outputs_of(model.diff_estimator.layers[0])
    is_prompt = torch.arange(valid.shape[1]) < io["prompt_len"][:, None]
    embedded = model.embed_codes(io["codes"], layer, is_prompt, masked)
    hidden = model(embedded, model.embed_condition(io["semantic"], *any_melody(valid.shape), layer), valid, io["t"])
    logits = model.to_logits[layer](hidden)
    assert_close(embedded, io["x"], valid)
    assert_close(model.diff_estimator.step_vector(io["t"]), io["step"])
    assert_close(blocks[0], io["block0"], valid)
    assert_close(hidden, io["hidden"], valid)
    assert_close(logits, io["logits"], valid)
    assert_close(masked_cross_entropy(logits, io["codes"][..., layer], masked & valid), io["loss"].reshape(()))


@pytest.mark.parametrize(("name", "case"), cases("t2s", "s2a_1layer", "s2a_full", decode=True))
@pytest.mark.parametrize("way", ["plain", "tuned", "as on a GPU"])
def test_decoding_step_by_step(name, case, way):
    model, io = network(name), case_of(name, case)
    if way == "tuned":
        speed_up(model, "fp32")
    graphs = TorchNetwork(model)
    if way == "as on a GPU":
        graphs.arrays = graphs.tensors
    settings = json.loads((VECTORS / name / "decode.json").read_text("utf-8"))[case]
    batch, length = io["output"].shape[:2]
    given = io.get("given", torch.zeros(batch, length, 0, dtype=torch.long))
    steps = [settings["n_timesteps"]] if name == "t2s" else settings["n_timesteps"][given.shape[2] :]
    config = PassConfig(
        tuple(steps), settings["temp"], 0.2, settings["filter_thres"], settings["cfg"], settings["rescale_cfg"]
    )
    sampler = Sampler(config, RecordedNoise(io), shared_spread=batch > 1)
    prompt = io["prompt"].numpy()
    valid = np.ones((batch, prompt.shape[1] + length), dtype=bool)
    pitch, aligned = (labels.numpy() for labels in any_melody(valid.shape))
    if name == "t2s":
        heads = [outputs_of(model.to_logit)]
        output = sampler.semantic(graphs, io["phones"].numpy(), prompt, aligned, valid)
    else:
        heads = [outputs_of(head) for head in model.to_logits]
        labels = {"semantic": io["semantic"].numpy(), "pitch": pitch, "aligned": aligned}
        output = sampler.acoustic(graphs, labels, valid, prompt[..., : len(heads)], given.numpy())
    logits = [step for head in heads for step in head]
    assert len(logits) == settings["steps_run"]
    for step, actual in enumerate(logits):
        assert_close(actual, io[f"step{step:02d}.logits"])
    assert np.array_equal(output, io["output"].numpy())
