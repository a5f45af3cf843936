"""Prints what one S2A block of the released width keeps for its backward pass, per position, with LoRA in bf16."""

import torch

from svstk.nn.attention import AttentionContext
from svstk.systems.comelsinger.config import S2aConfig
from svstk.systems.comelsinger.s2a import S2a
from svstk.training.config import LoraConfig
from svstk.training.finetuning import lora_adapters


def saved_bytes(block: torch.nn.Module, num_frames: int) -> int:
    kept = {}

    def note(tensor: torch.Tensor) -> torch.Tensor:
        kept[tensor.untyped_storage().data_ptr()] = tensor.untyped_storage().nbytes()
        return tensor

    hidden = torch.randn(1, num_frames, 1024, requires_grad=True)
    context = AttentionContext.of(torch.ones(1, num_frames, dtype=torch.bool), 64)
    with torch.autograd.graph.saved_tensors_hooks(note, lambda tensor: tensor), torch.autocast("cpu", torch.bfloat16):
        block(hidden, torch.randn(1, 1024), context)
    return sum(kept.values())


if __name__ == "__main__":
    network = S2a(S2aConfig(1024, 1, 16))
    with lora_adapters(network, LoraConfig()):
        short, long = (saved_bytes(network.blocks[0].train(), count) for count in (100, 200))
    print(f"{(long - short) / 100 / 1e3:.0f} kB per position")  # the difference leaves the weights out
