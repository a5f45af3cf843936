"""A GPU's attention over padded batches, computed on the CPU."""

import pytest
import torch

from svstk.nn.attention import attend_without_mask


def each_item_alone(query, key, value, is_valid, is_causal):
    """[valid positions, H, d], from the formula, with the padding cut out."""
    items = []
    for queries, keys, values, kept in zip(query, key, value, is_valid, strict=True):
        scores = queries[:, kept] @ keys[:, kept].mT / queries.shape[-1] ** 0.5
        if is_causal:
            scores = scores + torch.full_like(scores, -torch.inf).triu(1)
        items.append((scores.softmax(dim=-1) @ values[:, kept]).transpose(0, 1))
    return torch.cat(items)


@pytest.mark.parametrize("is_causal", [False, True])
@pytest.mark.parametrize("width", [6, 64, 160])
@pytest.mark.parametrize(("dtype", "error"), [(torch.float32, 1e-5), (torch.bfloat16, 0.02), (torch.float16, 3e-3)])
def test_padding_anywhere_changes_neither_outputs_nor_gradients(is_causal, width, dtype, error):
    torch.manual_seed(width)
    is_valid = torch.rand(4, 23) < torch.tensor([1.0, 0.7, 0.3, 0.0])[:, None]
    heads = (torch.randn(3, 4, 2, 23, width) * torch.where(is_valid, 1, 20)[:, None, :, None]).to(dtype)
    exact = heads.double().requires_grad_()
    expected = each_item_alone(*exact, is_valid, is_causal)
    mixed = attend_without_mask(*heads.requires_grad_(), is_valid[:, None, None], is_causal=is_causal)
    found = mixed.transpose(1, 2)[is_valid]
    for outputs in (expected, found):
        outputs.square().sum().backward()
    assert mixed.isfinite().all()
    assert (found - expected).norm() < error * expected.norm()
    assert (heads.grad - exact.grad).norm() < error * exact.grad.norm()
