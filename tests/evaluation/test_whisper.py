import shutil

import numpy as np
import pytest
import torch
from safetensors.torch import load_file, save_file
from tokenizers.pre_tokenizers import ByteLevel
from transformers import WhisperConfig, WhisperFeatureExtractor, WhisperForConditionalGeneration, WhisperTokenizerFast

from svstk.errors import SvstkError
from svstk.evaluation.whisper import load_whisper

LETTERS = sorted(ByteLevel.alphabet())
MARKS = ["endoftext", "startoftranscript", "translate", "transcribe", "startoflm", "startofprev", "nospeech"]
TOKENS = [*LETTERS, *(f"<|{mark}|>" for mark in [*MARKS, "notimestamps"])]
END, START = len(LETTERS), len(LETTERS) + 1


@pytest.fixture(scope="module")
def parrot(tmp_path_factory):
    """A tiny Whisper in transformers' format that has learnt to say "moon". It has large-v3's 128 bands."""
    folder = tmp_path_factory.mktemp("whisper")
    torch.manual_seed(0)
    sizes = {"layers": 1, "attention_heads": 2, "ffn_dim": 32}
    config = WhisperConfig(
        vocab_size=len(TOKENS) + 4,
        num_mel_bins=128,
        d_model=16,
        pad_token_id=END,
        bos_token_id=END,
        eos_token_id=END,
        decoder_start_token_id=START,
        **{f"{part}_{key}": size for part in ("encoder", "decoder") for key, size in sizes.items()},
    )
    network = WhisperForConditionalGeneration(config)
    said = torch.tensor([[len(TOKENS) - 1, *map(TOKENS.index, "moon"), END]])
    optimizer = torch.optim.Adam(network.parameters(), 0.01)
    for _ in range(100):
        optimizer.zero_grad()
        network(encoder_outputs=(torch.randn(1, 4, 16),), labels=said).loss.backward()
        optimizer.step()
    network.generation_config.suppress_tokens, network.generation_config.begin_suppress_tokens = [], [END]
    network.generation_config._from_model_config = False
    network.save_pretrained(folder)
    tokenizer = WhisperTokenizerFast(vocab={token: index for index, token in enumerate(TOKENS)}, merges=[])
    tokenizer.save_pretrained(folder)
    WhisperFeatureExtractor(feature_size=128).save_pretrained(folder)
    return folder


def test_a_whisper_in_transformers_format_says_what_it_learnt(parrot):
    before = sorted(parrot.iterdir())
    assert load_whisper(str(parrot))(np.zeros(16000, np.float32), "en") == "moon"
    assert sorted(parrot.iterdir()) == before


def test_weights_that_a_whisper_lacks_are_not_left_random(parrot, tmp_path):
    shutil.copytree(parrot, tmp_path, dirs_exist_ok=True)
    weights = load_file(tmp_path / "model.safetensors")
    del weights["model.encoder.conv1.weight"]
    save_file(weights, tmp_path / "model.safetensors", {"format": "pt"})
    with pytest.raises(SvstkError, match="lacks model.encoder.conv1.weight"):
        load_whisper(str(tmp_path))


@pytest.mark.parametrize("files", [[], ["model.bin"], ["config.json"]])
def test_a_folder_without_a_whisper_is_refused_with_a_remedy(tmp_path, files):
    for name in files:
        (tmp_path / name).write_text("broken", "utf-8")
    with pytest.raises(SvstkError, match="cannot be loaded .* Give --whisper"):
        load_whisper(str(tmp_path))
