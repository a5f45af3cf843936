"""MaskGCT's decoding steps done literally, in torch's default fp32: the baseline of the decode benchmark.

It shares only the weights with the tuned path. Like MaskGCT's own code, it builds whole score matrices, runs the
condition MLP at every step, and draws noise for the whole vocabulary.
"""

import math
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from svstk.systems.comelsinger.config import PassConfig


def t2s_step(t2s: Any, phones: Tensor, prompt: Tensor, num_frames: int, config: PassConfig) -> Tensor:
    """The guided logits of a pass's first step, after the work of picking from them."""
    trunk = t2s.diff_estimator
    target = t2s.mask_emb.weight.expand(1, num_frames, -1)
    whole = torch.cat([trunk.cond_mlp(t2s.phone_emb(phones)), t2s.cond_emb(prompt), target], dim=1)
    return _pick(t2s.to_logit(_guided(_trunk(trunk, whole)[:, -num_frames:], _trunk(trunk, target), config)), config)


def s2a_step(s2a: Any, semantic: Tensor, prompt: Tensor, given: Tensor, config: PassConfig) -> Tensor:
    trunk = s2a.diff_estimator
    num_frames = given.shape[1]
    layer = given.shape[2]
    tables = s2a.token_emb
    heard: Any = sum(table(prompt[..., number]) for number, table in enumerate(tables))
    masks = (len(tables) - layer) * s2a.mask_emb.weight.expand(1, num_frames, -1)
    target = masks + sum(tables[number](given[..., number]) for number in range(layer))
    condition = s2a.cond_emb(semantic) + s2a.layer_emb.weight[layer]
    prompted = _trunk(trunk, torch.cat([heard, target], dim=1) + trunk.cond_mlp(condition))[:, -num_frames:]
    alone = _trunk(trunk, target + trunk.cond_mlp(condition[:, -num_frames:]))
    return _pick(s2a.to_logits[layer](_guided(prompted, alone, config)), config)


def _guided(prompted: Tensor, alone: Tensor, config: PassConfig) -> Tensor:
    guided = prompted + config.guidance * (prompted - alone)
    return config.guidance_rescale * guided * prompted.std() / guided.std() + (1 - config.guidance_rescale) * guided


def _pick(logits: Tensor, config: PassConfig) -> Tensor:
    kept, places = logits.topk(math.ceil((1 - config.filter_threshold) * logits.shape[-1]))
    filtered = torch.full_like(logits, -math.inf).scatter(-1, places, kept)
    picks = (filtered / config.temperature - (-torch.rand_like(logits).log()).log()).argmax(-1, keepdim=True)
    filtered.softmax(-1).gather(-1, picks)[..., 0].argsort()
    return logits


def _trunk(trunk: Any, hidden: Tensor) -> Tensor:
    step = trunk.step_vector(hidden.new_ones(1))
    width = trunk.head_width
    rates = 10000.0 ** (-torch.arange(0, width, 2, device=hidden.device) / width)
    angles = torch.arange(hidden.shape[1], device=hidden.device)[:, None] * rates

    def norm(layer: Any, values: Tensor) -> Tensor:
        return layer.to_weight(step) * values * torch.rsqrt(values.square().mean(-1, keepdim=True) + 1e-6)

    def rotate(heads: Tensor) -> Tensor:
        first, second = heads.chunk(2, -1)
        return torch.cat(
            [first * angles.cos() - second * angles.sin(), second * angles.cos() + first * angles.sin()], -1
        )

    for block in trunk.layers:
        attention = block.self_attn
        mlp = block.mlp
        normed = norm(block.input_layernorm, hidden)
        query, key, value = (
            project(normed).unflatten(-1, (-1, width)).transpose(1, 2)
            for project in (attention.q_proj, attention.k_proj, attention.v_proj)
        )
        weights = (rotate(query) @ rotate(key).mT / math.sqrt(width)).softmax(-1)
        hidden = hidden + attention.o_proj((weights @ value).transpose(1, 2).flatten(2))
        normed = norm(block.post_attention_layernorm, hidden)
        hidden = hidden + mlp.down_proj(functional.silu(mlp.gate_proj(normed)) * mlp.up_proj(normed))
    return norm(trunk.norm, hidden)
