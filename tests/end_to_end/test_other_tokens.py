"""The recipe on other tokenizers, and on the `mini` base."""

import numpy as np
import pytest

from svstk import Singer, SvstkError
from svstk.common.storage import read_tensors
from svstk.inference.exporting import export_model
from svstk.inference.model_dir import BASES
from tests.builders import TINY, run_recipe
from tests.neural import tiny_codec, tiny_speech_encoder


@pytest.mark.parametrize(
    ("acoustic", "encoder"), [("encodec", "wavlm"), ("mimi", None), ("residual", None), ("world", "hubert")]
)
def test_a_model_is_trained_and_sings(tmp_path, corpora, acoustic, encoder):
    settings = [f"tokenizer.acoustic={acoustic}", "decode.mean_codes=false", "tokenizer.semantic_layer=1"]
    if acoustic in ("encodec", "mimi"):
        tiny_codec(acoustic, tmp_path / "codec")
        settings.append(f"tokenizer.acoustic_model={tmp_path / 'codec'}")
    if encoder:
        settings.append(f"tokenizer.semantic_model={tiny_speech_encoder(encoder, tmp_path / 'speech')}")
    options = {"corpora": {"opencpop": str(corpora["opencpop"])}, "config": TINY, "eval_flags": {"metrics": "notes"}}
    run_recipe(tmp_path / "work", *settings, base="none", **options)
    singer = Singer(tmp_path / "work/exp/model")
    song = singer.sing(notes="62 62", durations="1.5", lyrics="你好", transpose="auto")
    assert len(song.samples) == 3.2 * 24000 and np.isfinite(song.samples).all() and song.samples.any()
    if acoustic == "encodec":
        with pytest.raises(SvstkError, match="its tokenizers are PyTorch networks"):
            export_model(tmp_path / "work/exp/model", tmp_path / "exported")
        with pytest.raises(SvstkError, match="--base none"):
            run_recipe(tmp_path / "other", *settings, **options)


def test_mini_has_no_pitch_input_and_says_so():
    for name in ("s2a_1layer", "s2a_full"):
        assert not read_tensors(BASES["mini"] / f"{name}.safetensors", "weights")[0]["pitch_emb.weight"].any()
    low, high = (Singer("mini").sing(notes=notes, lyrics="你好") for notes in ("48 50", "72 74"))
    assert np.array_equal(low.samples, high.samples) and "will not follow the notes" in low.remarks[0]
    assert sum(path.stat().st_size for path in BASES["mini"].iterdir()) < 10e6
