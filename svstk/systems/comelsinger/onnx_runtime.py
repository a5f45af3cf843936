"""Exported networks, run by ONNX Runtime. Nothing here imports torch."""

from pathlib import Path
from typing import Any, get_args

import numpy as np

from svstk.common.storage import file_digest, read_document
from svstk.errors import SvstkError
from svstk.inference.model_dir import network_path

from .arrays import Arrays
from .config import GENERATORS
from .sampler import Graph

GRAPHS_FILE = "graphs.json"
_REMEDY = "Run `svstk export` again, or give --precision fp32 to sing with PyTorch."


def graph_path(folder: Path, network: str, graph: Graph) -> Path:
    return folder / f"{network}.{graph}.onnx"


def is_exported(folder: Path) -> bool:
    return (folder / GRAPHS_FILE).is_file()


def exported_digests(folder: Path) -> dict[str, str]:
    """Of the graphs, and of the weights that they point into."""
    paths = [network_path(folder, name) for name in GENERATORS]
    paths += [graph_path(folder, name, graph) for name in GENERATORS for graph in get_args(Graph)]
    if missing := [path for path in paths if not path.is_file()]:
        raise SvstkError(f"{missing[0]}: this file is missing. {_REMEDY}")
    return {path.name: file_digest(path) for path in paths}


def check_exported(folder: Path, tokenizer: str) -> None:
    recorded = read_document(folder / GRAPHS_FILE, "graphs")
    if recorded.get("tokenizer") != tokenizer:
        raise SvstkError(f"{folder}: its tokenizer is not the one that its networks were exported with. Restore it.")
    digests = recorded.get("digests")
    for name, digest in exported_digests(folder).items():
        if not isinstance(digests, dict) or digests.get(name) != digest:
            raise SvstkError(f"{folder / name}: changed or damaged since the model was exported. {_REMEDY}")


class OnnxNetwork:
    """Each call takes one core. Chunks side by side use several cores better than small products do."""

    arrays = Arrays()

    def __init__(self, folder: Path, name: str) -> None:
        self.sessions = {graph: _open(graph_path(folder, name, graph)) for graph in get_args(Graph)}

    def run(self, graph: Graph, **inputs: np.ndarray) -> np.ndarray:
        return self.sessions[graph].run(None, inputs)[0]


def _open(path: Path) -> Any:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    options.enable_cpu_mem_arena = False  # it would keep the peak of each of nine sessions
    options.log_severity_level = 4
    try:
        return onnxruntime.InferenceSession(path, options, providers=["CPUExecutionProvider"])
    except Exception as error:  # its errors share no other class
        raise SvstkError(f"{path}: ONNX Runtime cannot load it ({str(error).splitlines()[0]}). {_REMEDY}") from error
