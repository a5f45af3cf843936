import numpy as np
import pytest
from safetensors.torch import load_file, save_file
from transformers import BertConfig, BertModel, T5Config, T5EncoderModel, T5Tokenizer

from svstk.errors import SvstkError
from svstk.systems.tcsinger2.config import EncoderConfig
from svstk.systems.tcsinger2.sentences import sentence_array

PIECES = ["<pad>", "</s>", "<unk>", "▁", "▁a", "▁breathy", "▁alto"]


def t5_config(folder, network=None):
    if network is None:
        network = T5EncoderModel(T5Config(vocab_size=8, d_model=12, d_kv=4, d_ff=16, num_layers=1, num_heads=2))
        network.encoder.final_layer_norm.weight.data.fill_(0.08)  # as small as FLAN-T5's
    network.save_pretrained(folder)
    T5Tokenizer(vocab=[(piece, -1.0) for piece in PIECES], extra_ids=0).save_pretrained(folder)
    return EncoderConfig(language_model=str(folder))


def test_a_t5s_vectors_come_at_unit_size_however_small_they_are(tmp_path):
    vectors = sentence_array("a breathy alto", t5_config(tmp_path))
    assert vectors.shape == (4, 12) and vectors.std(axis=1) == pytest.approx(np.ones(4), abs=0.01)


def test_words_that_a_t5_has_no_letters_for_are_refused_by_name(tmp_path):
    with pytest.raises(SvstkError, match="cannot read 气声. Say"):
        sentence_array("a 气声 alto", t5_config(tmp_path))


def test_a_folder_of_another_network_is_refused(tmp_path):
    sizes = BertConfig(vocab_size=8, hidden_size=12, num_hidden_layers=1, num_attention_heads=2, intermediate_size=8)
    with pytest.raises(SvstkError, match="the language_model .*no download"):
        sentence_array("a breathy alto", t5_config(tmp_path, BertModel(sizes)))


def test_weights_that_a_folder_lacks_are_not_left_random(tmp_path):
    config, weights = t5_config(tmp_path), load_file(tmp_path / "model.safetensors")
    del weights["encoder.final_layer_norm.weight"]
    save_file(weights, tmp_path / "model.safetensors", {"format": "pt"})
    with pytest.raises(SvstkError, match="not a whole T5EncoderModel: it lacks encoder.final_layer_norm.weight"):
        sentence_array("a breathy alto", config)
