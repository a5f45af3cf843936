import pytest
import torch

from svstk.training.muon import Fp32Muon


def moved(kind, shape, state=None):
    draws = torch.Generator().manual_seed(0)
    start = torch.randn(shape, generator=draws)
    weight, idle = torch.nn.Parameter(start.clone()), torch.nn.Parameter(torch.ones(2, 2))
    optimizer = kind([weight, idle], 0.01, weight_decay=0.3, adjust_lr_fn="match_rms_adamw")
    if state is not None:
        optimizer.load_state_dict(state)
    for _ in range(4):
        weight.grad = torch.randn(shape, generator=draws)
        optimizer.step()
    assert (idle == 1).all()
    return weight.detach() - start, optimizer.state_dict()


@pytest.mark.parametrize("shape", [(8, 24), (24, 8), (16, 16)])
def test_it_moves_weights_as_torchs_does_up_to_bf16s_rounding(shape):
    ours, theirs = (moved(kind, shape)[0] for kind in (Fp32Muon, torch.optim.Muon))
    assert (ours - theirs).norm() < 0.03 * theirs.norm()


def test_each_carries_on_from_the_others_state():
    ours = moved(Fp32Muon, (8, 24), moved(torch.optim.Muon, (8, 24))[1])[0]
    theirs = moved(torch.optim.Muon, (8, 24), moved(Fp32Muon, (8, 24))[1])[0]
    assert (ours - theirs).norm() < 0.03 * theirs.norm() < (moved(Fp32Muon, (8, 24))[0] - theirs).norm()
