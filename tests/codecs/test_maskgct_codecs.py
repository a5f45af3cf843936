"""MaskGCT's four tokenizer networks against vectors computed with its own code."""

import numpy as np
import pytest
import torch

from svstk.codecs.base import Clip
from svstk.codecs.loading import load_tokenizers
from svstk.codecs.maskgct.semantic import cut_w2v_bert, filter_bank
from svstk.systems.comelsinger.maskgct_import import import_release
from svstk.systems.comelsinger.maskgct_weights import GENERATORS, blank_network
from tests.vectors import VECTORS, assert_close, case_of, cases, config_for, outputs_of, weights, write_release

pytestmark = pytest.mark.maskgct_vectors
W2V_CASES = [pair for pair in cases("w2v_bert") if pair[1] != "stats"]


def network(name):
    model = blank_network(name, config_for(name))
    model.load_state_dict(weights(name))
    return model.eval().requires_grad_(False)


@pytest.fixture(scope="module")
def tokenizers(tmp_path_factory):
    """As a recipe has them: imported from files in the hub's layout."""
    folder = tmp_path_factory.mktemp("codecs")
    import_release(write_release(folder / "release", VECTORS), folder / "base", dict.fromkeys(GENERATORS, False))
    return load_tokenizers(folder / "base")


@pytest.mark.parametrize(("name", "case"), W2V_CASES)
def test_w2v_bert_cut_after_its_feature_layer(name, case):
    io, stats, model = case_of(name, case), case_of(name, "stats"), cut_w2v_bert(config_for(name))
    unused = model.load_state_dict(weights(name), strict=False)
    assert not unused.missing_keys and len(model.encoder.layers) == 17
    frames, is_real = (torch.from_numpy(rows)[None] for rows in filter_bank(io["wave"][0].numpy()))
    valid = io["mask"].bool()
    assert torch.equal(is_real.bool(), valid)
    assert_close(frames, io["features"], valid, 1e-3)
    with torch.no_grad():
        states = model(frames, is_real, output_hidden_states=True)
    for number in (0, 1):
        assert_close(states.hidden_states[number], io[f"hidden{number}"], valid, 1e-3)
    assert_close(states.last_hidden_state, io["hidden17"], valid, 1e-3)
    assert_close((states.last_hidden_state - stats["mean"]) / stats["std"], io["normalised"], valid, 1e-3)


@pytest.mark.parametrize(("name", "case"), W2V_CASES)
def test_the_semantic_tokenizer_from_samples_to_tokens(tokenizers, name, case):
    io = case_of(name, case)
    wave = io["wave"][0].numpy()
    for room in (0, 10_000):  # alone, and padded in a batch with a longer clip
        tokens = tokenizers.semantic.encode_resampled([wave, np.tile(wave, 2)], room)[0]
        assert np.array_equal(tokens, io["codes"][0].numpy())


@pytest.mark.parametrize(("name", "case"), cases("semantic_codec"))
def test_semantic_codec(name, case):
    model, io = network(name), case_of(name, case)
    assert_close(model.encoder(io["features"]), io["latent"])
    assert torch.equal(model(io["features"]), io["codes"])
    quantized = model.quantizer.decode(io["codes"][..., None]).mT
    assert_close(quantized, io["quantized"])
    assert_close(model.decoder(quantized), io["reconstruction"])


@pytest.mark.parametrize(("name", "case"), cases("acoustic_encoder"))
def test_acoustic_encoder(tokenizers, name, case):
    io, quantizer = case_of(name, case), network("acoustic_decoder").quantizer
    latent = network(name)(io["wave"])
    assert_close(latent, io["latent"])
    assert torch.equal(quantizer.encode(latent), io["codes"])
    assert_close(quantizer.decode(io["codes"]), io["quantized"])
    assert tokenizers.acoustic.encode(Clip(io["wave"][0, 0].numpy()), {}).tolist() == io["codes"][0].tolist()


@pytest.mark.parametrize(("name", "case"), cases("acoustic_decoder"))
def test_acoustic_decoder(tokenizers, name, case):
    model, io = network(name), case_of(name, case)
    backbone = outputs_of(model.model["backbone"])
    assert_close(model.quantizer.decode(io["codes"]), io["latent"])
    assert_close(model(io["codes"]), io["wave"])
    assert_close(backbone[0], io["backbone"])
    assert_close(torch.from_numpy(tokenizers.acoustic.decode(io["codes"][0].numpy(), {})), io["wave"][0, 0])
