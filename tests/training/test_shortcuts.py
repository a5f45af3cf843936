"""The work that a training step spares on a CPU changes neither its loss nor its gradients."""

import numpy as np
import pytest
import torch

from svstk.nn import attention
from svstk.nn.dropout import QuickDropout
from svstk.systems.comelsinger.batches import Collator
from svstk.systems.comelsinger.config import LossConfig, PromptConfig
from svstk.systems.comelsinger.objectives import S2aObjective
from svstk.transcription.config import SvtConfig
from svstk.transcription.svt import Svt
from tests.builders import tiny_s2a


def gradients(states, network):
    network.zero_grad()
    states.square().mul(torch.arange(states.shape[-1])).mean().backward()
    return {name: weight.grad.clone() for name, weight in network.named_parameters() if weight.grad is not None}


def test_skipping_prompts_and_repeated_labels_equals_the_plain_pass(tokens):
    collator = Collator(tokens, PromptConfig(drop_probability=0), LossConfig(), max_frames=100)
    batch = collator.s2a(list(range(8)), np.random.default_rng(0), layer_weights=[0, 1], two_views=False)
    s2a, start, is_valid = tiny_s2a(), batch["target_start"], batch["is_valid"]
    assert start > 0 and is_valid.float().mean() < 0.9

    quick = S2aObjective(s2a).train().hidden([batch], 1)[0][is_valid[:, start:]]
    is_prompt = (torch.arange(is_valid.shape[1]) < start).expand_as(is_valid)
    embedded = s2a.eval().embed_codes(batch["codes"], 1, is_prompt, batch["is_masked"])
    condition = s2a.embed_condition(batch["semantic"], batch["pitch"], batch["aligned"], 1)
    plain = s2a(embedded, condition, is_valid, batch["noise_level"])[is_valid & ~is_prompt]
    torch.testing.assert_close(quick, plain)
    torch.testing.assert_close(gradients(quick, s2a), gradients(plain, s2a), atol=1e-4, rtol=1e-3)


@pytest.mark.parametrize("is_replaced", [False, True])
def test_the_transcribers_projected_tables_equal_a_projection_of_the_joined_embeddings(is_replaced):
    torch.manual_seed(0)
    svt = Svt(SvtConfig(hidden_size=16, num_layers=1, num_heads=2, num_codebooks=3, codebook_size=9))
    codes, vectors = torch.randint(9, (2, 11, 3)), torch.randn(2, 11, 16)
    embedded = [table(codes[..., index]) for index, table in enumerate(svt.token_emb)]
    embedded[1] = vectors if is_replaced else embedded[1]
    plain = svt.project(torch.cat(embedded, dim=-1))
    quick = svt._project(codes, (1, vectors) if is_replaced else None)
    torch.testing.assert_close(quick, plain)
    torch.testing.assert_close(gradients(quick, svt), gradients(plain, svt))


@pytest.mark.parametrize(("scores", "length"), [(1, 5), (1, 20), (10**6, 5)])
def test_attention_in_bf16_is_near_the_fused_kernel_and_ignores_padding(scores, length, monkeypatch):
    monkeypatch.setattr(attention, "_CACHED_SCORES", scores)
    torch.manual_seed(0)
    layer, hidden = attention.SelfAttention(32, 2), 3 * torch.randn(2, 20, 32)
    context = attention.AttentionContext.of(torch.arange(20) < torch.tensor([[20], [length]]), 16)
    with torch.autocast("cpu", torch.bfloat16):
        rounded = layer(hidden, context)
    torch.testing.assert_close(rounded.float(), layer(hidden, context), atol=0.06, rtol=0)


@pytest.mark.parametrize("share", [0.1, 0.5])
def test_dropout_drops_its_share_keeps_the_mean_and_follows_torchs_seed(share):
    dropout, ones = QuickDropout(share), torch.ones(301, 333)
    torch.manual_seed(1)
    first, second = dropout(ones), dropout(ones)
    torch.manual_seed(1)
    assert torch.equal(dropout(ones), first) and not torch.equal(first, second)
    assert (first == 0).float().mean() == pytest.approx(share, abs=0.005)
    assert first.mean() == pytest.approx(1, abs=0.01)
    assert torch.equal(dropout.eval()(ones), ones)
