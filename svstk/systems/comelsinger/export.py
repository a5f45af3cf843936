"""`svstk export`: a model folder with ONNX graphs beside its weights, checked against PyTorch."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args

import numpy as np

from svstk.codecs.loading import load_tokenizers
from svstk.common.console import track
from svstk.common.files import read_text
from svstk.common.storage import write_document, write_text
from svstk.dataset.frame_labels import NUM_ALIGNED_COLUMNS, NUM_PITCHES
from svstk.errors import SvstkError
from svstk.inference.model_dir import CARD_FILE, MEMORY_FILE, VOICE_FILE, network_path
from svstk.inference.prompt import VoicePrompt
from svstk.nn.onnx_export import write_graph
from svstk.text.phonemes import PHONEMES

from .config import GENERATORS
from .graphs import TorchNetwork, load_generator_network
from .memory import Memory
from .onnx_runtime import GRAPHS_FILE, OnnxNetwork, exported_digests, graph_path
from .s2a import S2a
from .sampler import Graph
from .t2s import T2s

_CLIPS_WARNING = re.compile("(?m)^.* training clips, .*can be played again.*\n\n")
_MOST_ERROR = 1e-3
# Batch, phones, prompt frames and target frames. A graph is traced at the first, and checked at the others.
_TRACED = (2, 7, 11, 13)
_CHECKED = ((1, 0, 0, 1), (1, 30, 20, 200), (3, 5, 1, 37))
_AXES = {"phones": "phones", "is_masked": "target_frames", "states": "target_frames"}
Inputs = dict[str, np.ndarray]


def check_exportable(folder: Path) -> None:
    if load_tokenizers(folder).is_neural:
        raise SvstkError(
            f"{folder}: its tokenizers are PyTorch networks, such as MaskGCT's, which cannot be exported. "
            "Sing with it as it is."
        )


def remove_recordings(folder: Path) -> None:
    """Replaces what a copy of a model may hold of its training clips by averages."""
    if (folder / MEMORY_FILE).is_file() and not (memory := Memory.load(folder / MEMORY_FILE)).is_averaged:
        memory.averaged().save(folder / MEMORY_FILE)
    if (folder / VOICE_FILE).is_file() and (voice := VoicePrompt.load(folder / VOICE_FILE).without_recording()):
        voice.save(folder / VOICE_FILE)
    if (folder / CARD_FILE).is_file():
        write_text(folder / CARD_FILE, _CLIPS_WARNING.sub("", read_text(folder / CARD_FILE), count=1))


def add_graphs(folder: Path) -> dict[str, float]:
    """Returns each network's largest difference from PyTorch, as a share of its output's largest value."""
    tokenizer = load_tokenizers(folder).identity
    errors = {}
    for name in track(GENERATORS, "export", len(GENERATORS)):
        weights = network_path(folder, name)
        network = load_generator_network(weights, name, tokenizer).requires_grad_(False)
        original = TorchNetwork(network)
        for graph, inputs in _examples(network, _TRACED).items():
            ordered = {key: inputs[key] for key in inspect.signature(getattr(original.graphs, graph)).parameters}
            axes = {key: _dynamic_axes(key, name == "t2s") for key in ordered}
            output = {"condition": "conditions", "step": "states", "head": "logits"}[graph]
            write_graph(graph_path(folder, name, graph), original.graphs, graph, ordered, axes, output, weights)
        errors[name] = float(np.max(list(_errors(network, original, OnnxNetwork(folder, name)))))
        if not errors[name] <= _MOST_ERROR:
            raise SvstkError(
                f"{name}: its ONNX graphs differ from PyTorch by {errors[name]:.1e}, where {_MOST_ERROR:g} is allowed. "
                "Sing with the model as it is."
            )
    write_document(folder / GRAPHS_FILE, "graphs", {"tokenizer": tokenizer, "digests": exported_digests(folder)})
    return errors


def _errors(network: T2s | S2a, original: TorchNetwork, exported: OnnxNetwork) -> Iterator[float]:
    for sizes in _CHECKED:
        examples = _examples(network, sizes)
        for graph in get_args(Graph):
            expected = original.run(graph, **examples[graph])
            difference = exported.run(graph, **examples[graph]) - expected
            yield np.abs(difference).max() / max(np.abs(expected).max(), 1e-9)


def _dynamic_axes(name: str, has_phones: bool) -> dict[int, str]:
    if name in ("layer", "noise_level"):
        return {} if name == "layer" else {0: "batch"}
    usual = "phones_and_frames" if has_phones and name in ("condition", "is_valid") else "frames"
    return {0: "batch", 1: _AXES.get(name, usual)}


def _examples(network: T2s | S2a, sizes: tuple[int, int, int, int]) -> dict[Graph, Inputs]:
    """Random inputs for each graph."""
    batch, num_phones, prompt_frames, target_frames = sizes
    config: Any = network.config
    rng = np.random.default_rng(sum(sizes))
    frames = (batch, prompt_frames + target_frames)
    places = frames[1] + num_phones * isinstance(network, T2s)
    aligned = rng.integers(len(PHONEMES), size=(*frames, NUM_ALIGNED_COLUMNS))
    semantic = rng.integers(config.cond_codebook_size, size=frames)
    step = {
        "condition": rng.standard_normal((batch, places, config.hidden_size), dtype=np.float32),
        "is_valid": np.arange(places) >= np.arange(batch)[:, None],
        "is_masked": rng.random((batch, target_frames)) < 0.5,
        "noise_level": rng.random(batch, dtype=np.float32),
    }
    width = config.hidden_size + (config.spectrum_width if isinstance(network, S2a) else 0)
    head = {"states": rng.standard_normal((batch, target_frames, width), dtype=np.float32)}
    if isinstance(network, T2s):
        phones = rng.integers(len(PHONEMES), size=(batch, num_phones))
        return {"condition": {"phones": phones, "aligned": aligned}, "step": step | {"tokens": semantic}, "head": head}
    layer = {"layer": np.array([sum(sizes) % config.num_quantizer])}
    labels = {"semantic": semantic, "pitch": rng.integers(NUM_PITCHES, size=frames), "aligned": aligned}
    codes = rng.integers(config.codebook_size, size=(*frames, config.num_quantizer))
    return {"condition": labels | layer, "step": step | {"tokens": codes} | layer, "head": head | layer}
