"""The six ways of Table VII, gradient checkpointing, and training off the CPU."""

import copy
from typing import get_args

import numpy as np
import pytest
import torch
from accelerate.commands.config.config_args import load_config_from_file

from svstk.nn.weights import load_network, save_network
from svstk.recipe.config import load_recipe_config
from svstk.systems.comelsinger.batches import Collator
from svstk.systems.comelsinger.config import DecodeConfig, LossConfig, PassConfig, PromptConfig
from svstk.systems.comelsinger.generator import Generator, Request
from svstk.systems.comelsinger.graphs import TorchNetwork
from svstk.systems.comelsinger.maskgct_weights import Sizes, blank_network
from svstk.systems.comelsinger.objectives import MelodyObjective, SvtObjective, T2sObjective
from svstk.systems.comelsinger.s2a import S2a
from svstk.systems.comelsinger.segments import TokenSegment
from svstk.training.config import LoraConfig, Strategy, TrainConfig, TuningConfig
from svstk.training.examples import Examples
from svstk.training.finetuning import trainable_share, tuned
from svstk.training.trainer import Run, train
from svstk.transcription.config import SvtConfig
from svstk.transcription.svt import Svt
from tests.builders import ROOT, tiny_s2a, tiny_svt, tiny_t2s, token_item

HEADS = {"pitch_emb", "aligned_emb", "to_logits", "cond_mlp"}


def collator(tokens):
    return Collator(tokens, PromptConfig(drop_probability=0), LossConfig(), max_frames=100)


def s2a_batch(tokens, indices=range(8), rng=None, share=slice(None)):
    rng = rng or np.random.default_rng(0)
    return collator(tokens).s2a(list(indices), rng, share, layer_weights=[0, 1], two_views=True)


def moved(batch, device):
    return {name: value.to(device) if torch.is_tensor(value) else value for name, value in batch.items()}


def fine_tune(tokens, folder, steps=1, **settings):
    """The network, and how far each of its tensors moved."""
    s2a = tiny_s2a()
    before = copy.deepcopy(s2a.state_dict())
    examples = Examples(tokens.ids, tokens.singers, tokens.num_frames, lambda *drawn: s2a_batch(tokens, *drawn))
    config = TrainConfig(
        steps,
        4,
        learning_rate=0.01,
        weight_decay=0,
        schedule="constant",
        warmup_steps=0,
        validation_batches=1,
        precision="no",
    )
    with tuned(s2a, TuningConfig(**settings), LoraConfig(rank=2), steps) as plan:
        train(
            MelodyObjective(s2a, tiny_svt(), LossConfig()), examples, examples, Run("", folder, config, 0, None, plan)
        )
    changes = {name: (w - before.get(name, 0)).abs().max().item() for name, w in s2a.state_dict().items() if w.numel()}
    return s2a, {name: change for name, change in changes.items() if change}


def test_trainable_shares_at_the_released_size():
    base, width = 353_439_744 + 129 * 1024, 1024
    heads = 129 * width + 12 * (width + 1) * 1024 + 8 * width**2 + 5 * width
    block, adapters, prefix = 18 * width**2 + 2 * width, 16 * 4 * 2 * 16 * width, 16 * 2 * 20 * width
    expected = {
        "lora": [(heads + adapters) / (base + adapters)] * 2,
        "pitch": [heads / base] * 2,
        "prefix": [(heads + prefix) / (base + prefix)] * 2,
        "pgs": [(heads + 2 * block) / base, (heads + 10 * block) / base],
        "llrd": [1, 1],
        "full": [1, 1],
    }
    for strategy in get_args(Strategy):
        with torch.device("meta"):
            s2a = blank_network("s2a_full", Sizes().s2a_full)
            with tuned(s2a, TuningConfig(strategy), LoraConfig(), 1000) as plan:
                assert [trainable_share(s2a, plan, step) for step in (200, 801)] == pytest.approx(expected[strategy])
    assert expected["lora"][0] == pytest.approx(0.0651, abs=5e-4)
    assert expected["pgs"][0] == pytest.approx(0.1663, abs=5e-4)


@pytest.mark.parametrize(
    ("strategy", "beyond_heads"),
    [("pitch", set()), ("prefix", {"prefix"}), ("lora", {"q_proj", "k_proj", "v_proj", "o_proj"})],
)
def test_a_light_strategy_changes_its_own_weights_alone_and_is_saved_whole(tokens, tmp_path, strategy, beyond_heads):
    s2a, changes = fine_tune(tokens, tmp_path, strategy=strategy)
    owners = [set(name.split(".")) & (HEADS | beyond_heads) for name in changes]
    assert all(owners) and set().union(*owners) == HEADS | beyond_heads
    save_network(tmp_path / "weights", s2a, "test")
    losses = [
        MelodyObjective(n, None, LossConfig())(s2a_batch(tokens))["loss"]
        for n in (s2a, load_network(tmp_path / "weights", S2a, "test"))
    ]
    assert losses[0] == losses[1]


@pytest.mark.parametrize(("strategy", "rates"), [("llrd", [0.25, 0.5, 1, 1]), ("full", [1, 1, 1, 1])])
def test_adams_first_step_shows_each_layers_rate(tokens, tmp_path, strategy, rates):
    changes = fine_tune(tokens, tmp_path, strategy=strategy, layer_decay=0.5)[1]
    names = ["cond_emb", *(f"diff_estimator.layers.{n}.mlp.up_proj" for n in (0, 1)), "to_logits.1"]
    assert [changes[f"{name}.weight"] / 0.01 for name in names] == pytest.approx(rates, rel=0.01)


def test_blocks_thaw_from_the_top(tokens, tmp_path):
    changes = fine_tune(tokens, tmp_path, 4, strategy="pgs", thawed_blocks=1, thaw_stages=2)[1]
    steps_taken = [changes[f"diff_estimator.layers.{n}.mlp.up_proj.weight"] / 0.01 for n in (0, 1)]
    assert steps_taken == pytest.approx([2, 4], rel=0.05) and "cond_emb.weight" not in changes


def test_checkpointing_leaves_the_gradients_as_they_are_dropout_included(tokens):
    gradients = []
    for recomputes in (False, True):
        torch.manual_seed(0)
        s2a = tiny_s2a()
        s2a.diff_estimator.recomputes = recomputes
        with tuned(s2a, TuningConfig(), LoraConfig(rank=2, dropout=0.5), 1):
            MelodyObjective(s2a, tiny_svt(), LossConfig()).train()(s2a_batch(tokens))["loss"].backward()
            gradients.append([weight.grad for name, weight in s2a.named_parameters() if "lora_B" in name])
    torch.testing.assert_close(*gradients)


@pytest.mark.parametrize("strategy", ["lora", "prefix"])
@pytest.mark.parametrize(("device", "autocast"), [("meta", False), ("cpu", True)], ids=["meta", "bf16"])
def test_every_objective_runs_on_another_device_and_in_bf16(tokens, strategy, device, autocast):
    """A tensor made on the CPU cannot meet one on the meta device, just as it cannot meet one on a GPU."""
    s2a, rng, indices = tiny_s2a().to(device), np.random.default_rng(0), list(range(8))
    s2a.diff_estimator.recomputes = True
    with tuned(s2a, TuningConfig(strategy), LoraConfig(rank=2, dropout=0), 1):
        for objective, batch in (
            (MelodyObjective(s2a, tiny_svt().to(device), LossConfig()), s2a_batch(tokens)),
            (T2sObjective(tiny_t2s().to(device)), collator(tokens).t2s(indices, rng)),
            (SvtObjective(tiny_svt().to(device), LossConfig()), collator(tokens).svt(indices, rng)),
        ):
            with torch.autocast("cpu", torch.bfloat16, enabled=autocast):
                loss = objective(moved(batch, device))["loss"]
            loss.backward()
            assert (loss.device.type, loss.dtype) == (device, torch.float32)
            assert any(weight.grad is not None for weight in objective.parameters())
            if autocast:
                assert loss.item() == pytest.approx(objective(batch)["loss"].item(), rel=0.02)


def test_decoding_and_the_codecs_run_on_another_device():
    class OnMeta(TorchNetwork):
        def run(self, graph, **inputs):
            tensors = {name: torch.from_numpy(array) for name, array in inputs.items()}
            tensors = moved(tensors, "meta") | (
                {"layer": tensors["layer"]} if graph == "head" and "layer" in inputs else {}
            )
            output = getattr(self.graphs, graph)(**tensors)
            assert output.is_meta
            return np.random.default_rng(0).standard_normal(output.shape, dtype=np.float32)

    settings, item = PassConfig(steps=(2, 1)), token_item(0, "ann")
    networks = (OnMeta(network.to("meta")) for network in (tiny_t2s(), tiny_s2a(1), tiny_s2a()))
    request = Request(item.pitch, item.aligned, TokenSegment.unlabelled(item.semantic[:5], item.acoustic[:5]), 0)
    assert (
        Generator(*networks, DecodeConfig(settings, settings, settings)).generate([request])[0].shape
        == item.acoustic.shape
    )
    with torch.device("meta"):
        encoder, decoder, semantic = (
            blank_network(name, getattr(Sizes(), name))
            for name in ("acoustic_encoder", "acoustic_decoder", "semantic_codec")
        )
    codes = decoder.quantizer.encode(encoder(torch.zeros(1, 1, 24000, device="meta")))
    assert codes.shape == (1, 50, 12) and decoder(codes).shape == (1, 1, 24000)
    assert semantic(torch.zeros(1, 49, 1024, device="meta")).shape == (1, 49)


def test_the_paper_config_has_the_values_of_section_iv_b():
    config = load_recipe_config("paper").systems["comelsinger"]
    svt, s2a = config.svt.pretrain, config.s2a_full.finetune
    assert (svt.steps, svt.warmup_steps, svt.batch_size, svt.learning_rate, svt.precision) == (
        50000,
        5000,
        32,
        1e-5,
        "fp16",
    )
    assert (s2a.steps, s2a.warmup_steps, s2a.batch_size, s2a.schedule) == (300000, 32000, 32, "inverse_sqrt")
    assert config.losses == LossConfig() and config.decode == DecodeConfig() and not config.t2s.finetune.steps
    assert len(Svt(SvtConfig(**vars(config.svt.model))).layers) == 4


@pytest.mark.parametrize(
    ("name", "machines", "processes"), [("one_gpu", 1, 1), ("four_gpus", 1, 4), ("multi_node", 2, 8)]
)
def test_accelerate_reads_its_configs(name, machines, processes):
    config = load_config_from_file(str(ROOT / f"conf/accelerate/{name}.yaml"))
    assert (config.num_machines, config.num_processes) == (machines, processes)
