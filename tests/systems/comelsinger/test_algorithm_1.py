from dataclasses import replace

import numpy as np
import pytest
import torch

from svstk.dataset.frame_labels import UNKNOWN_PITCH
from svstk.dataset.shards import write_index, write_shard
from svstk.systems.comelsinger.batches import Collator
from svstk.systems.comelsinger.config import LossConfig, PromptConfig
from svstk.systems.comelsinger.gradients import gradient_shares
from svstk.systems.comelsinger.objectives import MelodyObjective
from svstk.training.config import LoraConfig
from svstk.training.finetuning import lora_adapters
from tests.builders import tiny_s2a, tiny_svt, token_item, token_set

INDICES = [n % 12 for n in range(32)]


def batch_of(tokens, config=None, seed=0, indices=INDICES, weights=(0, 1, 1), drop=0.0):
    collator = Collator(tokens, PromptConfig(drop_probability=drop), config or LossConfig(), max_frames=100)
    return collator.s2a(indices, np.random.default_rng(seed), layer_weights=weights, two_views=True)


def target(batch, name, view=""):
    return batch[view + name][:, batch[view + "target_start"] :]


@pytest.mark.parametrize("seed", range(5))
def test_eight_items_keep_their_pitch_and_twenty_four_are_perturbed(tokens, seed):
    batch = batch_of(tokens, seed=seed)
    assert batch["is_sequence_item"].tolist() == [True] * 8 + [False] * 24
    first, second = target(batch, "pitch"), target(batch, "pitch", "second_")
    moved = second - first
    assert not moved[:8].any() and moved[8:].any() and moved.abs().max() <= 6
    assert not moved[first == 0].any()
    for row, frames in zip(moved, batch["note_frames"], strict=True):
        offsets = [set(note.tolist()) for note in row[: frames.sum()].split(frames.tolist())]
        assert (
            all(len(offset) == 1 for offset in offsets) and sum(offset != {0} for offset in offsets) <= 2
        )  # half of 4
    assert torch.equal(target(batch, "semantic"), target(batch, "semantic", "second_"))


@pytest.mark.parametrize("seed", range(5))
def test_prompts_are_two_other_utterances_of_the_singer_with_unknown_pitch(tokens, seed):
    batch = batch_of(tokens, seed=seed)
    for row, index in enumerate([INDICES[0]] * 8 + INDICES[8:]):
        sources = []
        for view in ("", "second_"):
            is_prompt = batch[view + "is_valid"][row] & (
                torch.arange(batch[view + "pitch"].shape[1]) < batch[view + "target_start"]
            )
            assert 5 <= is_prompt.sum() < tokens.num_frames[index] // 2
            assert (batch[view + "pitch"][row, is_prompt] == UNKNOWN_PITCH).all()
            assert (
                not batch[view + "is_masked"][row, is_prompt].any()
                and not batch[view + "aligned"][row, is_prompt].any()
            )
            sources += batch[view + "semantic"][row, is_prompt].unique().tolist()
        assert len({index, *sources}) == 3 and {tokens.singers[n] for n in sources} == {tokens.singers[index]}


def test_frames_are_masked_at_the_sine_of_the_noise_level(tokens):
    batch = batch_of(tokens, LossConfig(sequence_batch="distinct"), indices=INDICES * 20)
    rates = target(batch, "is_masked").sum(1) / target(batch, "is_valid").sum(1)
    assert (rates > 0).all() and not (batch["is_masked"] & ~batch["is_valid"]).any()
    assert (rates - torch.sin(torch.pi * batch["noise_level"] / 2)).mean().abs() < 0.02


def test_the_texts_form_shares_one_semantic_sequence(tokens):
    batch = batch_of(tokens)
    assert len(target(batch, "semantic")[:8].unique(dim=0)) == 1 < len(target(batch, "pitch")[:8].unique(dim=0))
    assert batch["is_true"].tolist() == [True] + [False] * 7 + [True] * 24


def test_floored_spans_lose_frames_where_cumulative_ones_do_not(tmp_path):
    item = token_item(0, "ann")
    write_shard(tmp_path / "shard-0.safetensors", [replace(item, note_ms=item.note_ms + 7)], "test")
    write_index(tmp_path, [tmp_path / "shard-0.safetensors"], "test")
    totals = [
        batch_of(token_set(tmp_path), LossConfig(duration_spans=spans), indices=[0])["note_frames"].sum()
        for spans in ("floor", "cumulative")
    ]
    assert totals[0] < totals[1] == len(item.semantic)


def test_a_singer_with_one_utterance_trains_without_a_prompt(tmp_path):
    batch = batch_of(token_set(tmp_path, count=4, singers="abcd"), indices=[0, 1, 2, 3])
    assert batch["target_start"] == 0
    assert MelodyObjective(tiny_s2a(), tiny_svt(), LossConfig())(batch)["loss"].isfinite()


def adapter_gradients(tokens, term, config, codebooks=3):
    s2a, svt = tiny_s2a(codebooks), tiny_svt()
    with lora_adapters(s2a, LoraConfig(rank=2)):
        loss = MelodyObjective(s2a, svt, config).train()(batch_of(tokens, config, weights=s2a.layer_weights()))[term]
        if loss.requires_grad:
            loss.backward()
        frozen = [weight for name, weight in s2a.named_parameters() if "base_layer" in name or ".mlp." in name]
        assert all(weight.grad is None for weight in (*frozen, *svt.parameters())) and not svt.training
        return [0 if w.grad is None else w.grad.abs().max() for name, w in s2a.named_parameters() if "lora_B" in name]


@pytest.mark.parametrize("codebooks", [1, 3])
@pytest.mark.parametrize("term", ["mask", "sequence", "frame", "svt"])
def test_each_loss_reaches_every_adapter_and_nothing_frozen(tokens, term, codebooks):
    gradients = adapter_gradients(tokens, term, LossConfig(), codebooks)
    assert len(gradients) == 2 * 4 and min(gradients) > 0


@pytest.mark.parametrize("weight", ["segment", "duration"])
def test_each_part_of_the_svt_loss_changes_the_adapters_gradient(tokens, weight):
    gradients = []
    for value in (0, 5):
        torch.manual_seed(0)
        gradients.append(adapter_gradients(tokens, "svt", LossConfig(**{weight: value})))
    assert gradients[0] != gradients[1]


def test_with_the_papers_stop_gradient_the_svt_loss_trains_nothing(tokens):
    assert max(adapter_gradients(tokens, "svt", LossConfig(svt_gradient="stop"))) == 0


def test_the_total_weighs_the_terms_as_line_23_does(tokens):
    terms = MelodyObjective(tiny_s2a(), tiny_svt(), LossConfig())(batch_of(tokens))
    expected = 0.1 * (0.5 * terms["sequence"] + terms["frame"]) + 0.2 * terms["svt"] + terms["mask"]
    assert terms["loss"].item() == pytest.approx(expected.item())


def test_the_perturbed_view_has_a_mask_loss_only_when_asked(tokens):
    for is_asked in (False, True):
        config = LossConfig(mask_loss_on_perturbed=is_asked)
        assert ("second_mask" in MelodyObjective(tiny_s2a(), None, config)(batch_of(tokens, config))) == is_asked


def test_adapters_start_at_the_base_and_merge_without_change(tokens):
    s2a, batch = tiny_s2a(), batch_of(tokens)
    objective = MelodyObjective(s2a, None, LossConfig()).eval()
    names, base = list(s2a.state_dict()), objective(batch)["loss"].item()
    with lora_adapters(s2a, LoraConfig(rank=2)):
        assert objective.eval()(batch)["loss"].item() == pytest.approx(base)
        for name, weight in s2a.named_parameters():
            if "lora_B" in name:
                torch.nn.init.normal_(weight)
        adapted = objective(batch)["loss"].item()
    assert objective(batch)["loss"].item() == pytest.approx(adapted, rel=1e-5) and adapted != pytest.approx(base)
    assert list(s2a.state_dict()) == names


def test_a_gradients_share_is_its_weighted_norm_on_the_adapters_over_the_mask_losss():
    class Linear(torch.nn.Module):
        def __init__(self):
            super().__init__()
            self.lora_a, self.lora_b, self.head = (torch.nn.Parameter(torch.ones(1)) for _ in range(3))

        def forward(self, batch):
            return {"mask": 3 * self.lora_a + 4 * self.lora_b + self.head, "svt": batch * self.lora_b + 9 * self.head}

        def term_weights(self):
            return {"mask": 2, "svt": 0.5}

    assert gradient_shares(Linear(), [10, 20]) == {"svt": [0.5, 1.0]}
