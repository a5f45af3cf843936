"""What makes a step quick on a GPU, as far as a CPU can check it."""

from functools import partial
from unittest.mock import Mock, call

import numpy as np
import pytest
import torch
from scipy.stats import kstest

from svstk.common.padding import by_length
from svstk.errors import SvstkError
from svstk.nn import checkpointing
from svstk.nn.noise import _mixed, training_noise
from svstk.systems.comelsinger.batches import Collator
from svstk.systems.comelsinger.config import LossConfig, PromptConfig
from svstk.systems.comelsinger.objectives import MelodyObjective
from svstk.training import tracking
from svstk.training.config import LoraConfig, TrainConfig
from svstk.training.examples import ALL_ROWS, Examples
from svstk.training.finetuning import lora_adapters
from svstk.training.loading import load_batches, training_plan
from svstk.training.memory import activation_bytes
from svstk.training.optimizers import WeightPlan
from svstk.training.stepping import make_accelerator, set_up_layers
from tests.builders import tiny_s2a, tiny_svt


def examples(tokens, losses=None, **options):
    collator = Collator(tokens, PromptConfig(drop_probability=0), losses or LossConfig(), max_frames=100, **options)
    collate = partial(collator.s2a, layer_weights=[0, 1, 1], two_views=True)
    return Examples(tokens.ids, tokens.singers, tokens.num_frames, collate)


def batch_of(given, share=ALL_ROWS, seed=0):
    return given.collate(list(range(8)), np.random.default_rng(seed), share)


@pytest.mark.parametrize("seed", range(3))
def test_a_process_collates_the_rows_that_it_has_in_the_whole_batch(tokens, seed):
    whole, share = (batch_of(examples(tokens), rows, seed) for rows in (ALL_ROWS, slice(1, None, 2)))
    for view in ("", "second_"):
        for name in ("codes", "pitch", "is_masked"):
            theirs = whole[view + name][1::2][whole[view + "is_valid"][1::2]]
            assert torch.equal(share[view + name][share[view + "is_valid"]], theirs)


def test_the_arms_of_an_ablation_share_their_batches_and_masks(tokens):
    full, control = (batch_of(examples(tokens, losses)) for losses in (None, LossConfig(contrastive=0, svt=0)))
    assert "second_codes" not in control
    torch.testing.assert_close({name: full[name] for name in control}, control)


def test_each_view_has_its_own_mask(tokens):
    batch = batch_of(examples(tokens))
    first, second = (batch[view + "is_masked"][:, batch[view + "target_start"] :] for view in ("", "second_"))
    assert (first != second).any(dim=1).all()


def test_workers_give_the_same_batches(tokens):
    given, accelerator = examples(tokens), make_accelerator("no", WeightPlan())
    plan = training_plan(given, TrainConfig(batch_size=4), 0)
    in_line, in_workers = (list(load_batches(accelerator, given, plan, range(3, 8), count)) for count in (0, 2))
    torch.testing.assert_close(in_workers, in_line)


def test_even_lengths_leave_attention_without_a_mask_and_change_no_loss(tokens, monkeypatch):
    masks, attend = [], torch.nn.functional.scaled_dot_product_attention
    monkeypatch.setattr(
        torch.nn.functional, "scaled_dot_product_attention", lambda *given: masks.append(given[3]) or attend(*given)
    )
    batch, objective = (
        batch_of(examples(tokens, even_lengths=True)),
        MelodyObjective(tiny_s2a(), tiny_svt(), LossConfig()),
    )
    terms = objective(batch)
    assert masks and all(mask is None for mask in masks)
    torch.testing.assert_close(objective(batch | {"is_padded": True, "second_is_padded": True}), terms)


def test_layers_with_adapters_compile_whole_and_for_every_length(tokens, monkeypatch):
    graphs = []
    compiled = torch.compile(
        checkpointing._call,
        dynamic=True,
        fullgraph=True,
        backend=lambda graph, _: graphs.append(graph) or graph.forward,
    )
    monkeypatch.setattr(checkpointing, "_compiled_call", lambda: compiled)
    s2a = tiny_s2a()
    with lora_adapters(s2a, LoraConfig(rank=2, dropout=0)):
        objective = MelodyObjective(s2a, None, LossConfig()).train()
        drawn = [batch_of(examples(tokens), seed=seed) for seed in range(4)]
        expected = [objective(batch)["loss"] for batch in drawn]
        set_up_layers(objective, TrainConfig(compile=True), recomputes=False)
        torch.testing.assert_close([objective(batch)["loss"] for batch in drawn], expected)
    assert 1 <= len(graphs) <= 2  # the last layer leaves out the prompt


def test_the_memory_probe_sees_what_checkpointing_saves(tokens):
    objective, batch = MelodyObjective(tiny_s2a(), None, LossConfig()), batch_of(examples(tokens))
    whole = activation_bytes(objective, batch)
    set_up_layers(objective, TrainConfig(), recomputes=True)
    assert 0 < activation_bytes(objective, batch) < 0.6 * whole


def test_training_noise_is_splitmix64s_and_normal_and_the_same_in_any_batch():
    assert _mixed(torch.tensor([1234567 + 0x9E3779B97F4A7C15 - (1 << 64)])).item() == 6457827717110365317  # its vector
    noise = training_noise(torch.tensor([0, 1, 2, 1 << 61]), (500, 8))
    assert kstest(noise.flatten().numpy(), "norm").pvalue > 0.01
    assert np.abs(np.corrcoef(noise.flatten(1)) - np.eye(4)).max() < 0.06
    assert torch.equal(training_noise(torch.tensor([2]), (20, 8))[0], noise[2, :20])
    assert not torch.equal(training_noise(torch.tensor([2]), (20, 8), salt=1)[0], noise[2, :20])


@pytest.mark.parametrize("seed", range(5))
def test_batches_by_length_hold_each_item_once_and_fit_their_room(seed):
    lengths = np.random.default_rng(seed).integers(1, 130, 40).tolist()
    made = by_length(lengths, 100)
    assert sorted(place for batch in made for place in batch) == list(range(40))
    assert all(len(batch) == 1 or len(batch) * max(lengths[place] for place in batch) <= 100 for batch in made)


def test_another_tracker_gets_the_config_and_the_curves_and_a_missing_one_is_named(tmp_path, monkeypatch):
    accelerator, kind = make_accelerator("no", WeightPlan()), Mock()
    monkeypatch.setitem(tracking.LOGGER_TYPE_TO_CLASS, "wandb", kind)
    monkeypatch.setattr(tracking, "get_available_trackers", lambda: ["wandb"])
    logged = tracking.Tracking(accelerator, tmp_path, 0, ["wandb"], "a run", {"seed": 3})
    logged.log("train", {"loss": 1.5}, 10)
    logged.close()
    assert kind.call_args == call("svstk", name="a run")
    expected = [call.start(), call.store_init_configuration({"seed": 3}), call.log({"train/loss": 1.5}, step=10)]
    assert kind.return_value.method_calls == [*expected, call.finish()]
    with pytest.raises(SvstkError, match="pip install mlflow"):
        tracking.check_trackers(["mlflow"])
