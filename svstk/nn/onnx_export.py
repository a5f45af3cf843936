"""One method of a network as an ONNX graph, whose weights are read in place from the network's safetensors file."""

import io
import json
import logging
import warnings
from collections.abc import Mapping
from contextlib import redirect_stderr
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import onnxscript.optimizer
import torch
from torch import Tensor, nn

from svstk.common.storage import write_bytes

_OPSET = 18
_IR_VERSION = 10  # what onnxruntime 1.20 reads
_TYPES = {"F32": onnx.TensorProto.FLOAT, "F16": onnx.TensorProto.FLOAT16}
_PREFIX = "owner.network."


class _Method(nn.Module):
    def __init__(self, owner: nn.Module, name: str) -> None:
        super().__init__()
        self.owner = owner
        self.name = name

    def forward(self, *inputs: Tensor) -> Tensor:
        """The method's own shapes, [...] to [...]."""
        return getattr(self.owner, self.name)(*inputs)


def write_graph(
    path: Path,
    owner: nn.Module,
    method: str,
    inputs: Mapping[str, np.ndarray],
    axes: Mapping[str, Mapping[int, str]],
    output: str,
    weights: Path,
) -> None:
    """`weights` holds `owner.network`, and lies in the graph's folder. `axes` names each input's dynamic ones."""
    model = _trace(_Method(owner, method).eval(), inputs, axes, output)
    # As inputs, the weights are safe from the optimiser, which would fold copies of them into the graph.
    stored = {_PREFIX + key for key in owner.get_submodule("network").state_dict()}
    for tensor in [tensor for tensor in model.graph.initializer if tensor.name in stored]:
        model.graph.input.append(onnx.helper.make_tensor_value_info(tensor.name, tensor.data_type, tensor.dims))
        model.graph.initializer.remove(tensor)
    model = onnxscript.optimizer.optimize(model)
    del model.graph.input[len(inputs) :]
    _point_into(model.graph, stored, weights)
    for value in model.graph.input:
        for axis, name in axes[value.name].items():
            value.type.tensor_type.shape.dim[axis].dim_param = name
    model.graph.output[0].type.tensor_type.shape.dim[0].dim_param = "batch"
    model.graph.output[0].type.tensor_type.shape.dim[1].Clear()
    # The tracer's notes hold the paths of the machine that it ran on.
    parts: list[Any] = [model, model.graph, *model.graph.node, *model.graph.input, *model.graph.output]
    for part in parts:
        del part.metadata_props[:]
    del model.graph.value_info[:]
    model.ir_version = _IR_VERSION
    write_bytes(path, model.SerializeToString())


def _trace(
    module: nn.Module, inputs: Mapping[str, np.ndarray], axes: Mapping[str, Mapping[int, str]], output: str
) -> onnx.ModelProto:
    dynamic = tuple(dict.fromkeys(axes[name], torch.export.Dim.DYNAMIC) for name in inputs)
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)  # it lists the packages that it could also translate
    # It tries several tracers in turn, and one that gives up prints its whole graph.
    with warnings.catch_warnings(action="ignore"), redirect_stderr(io.StringIO()), torch.no_grad():
        program = torch.onnx.export(
            module,
            tuple(map(torch.from_numpy, inputs.values())),
            input_names=list(inputs),
            output_names=[output],
            dynamic_shapes=(dynamic,),
            opset_version=_OPSET,
            dynamo=True,
            optimize=False,
            verbose=False,
        )
    assert program is not None
    return program.model_proto


def _point_into(graph: onnx.GraphProto, stored: set[str], weights: Path) -> None:
    """Gives the graph each weight that it uses, as external data. A cast makes fp32 of whatever is stored."""
    with weights.open("rb") as file:
        header_bytes = int.from_bytes(file.read(8), "little")
        entries = json.loads(file.read(header_bytes))
    for name in sorted({name for node in graph.node for name in node.input if name in stored}):
        key = name.removeprefix(_PREFIX)
        start, end = entries[key]["data_offsets"]
        tensor = graph.initializer.add(name=key, data_type=_TYPES[entries[key]["dtype"]], dims=entries[key]["shape"])
        tensor.data_location = onnx.TensorProto.EXTERNAL
        for field, value in {
            "location": weights.name,
            "offset": 8 + header_bytes + start,
            "length": end - start,
        }.items():
            tensor.external_data.add(key=field, value=str(value))
        graph.node.insert(0, onnx.helper.make_node("Cast", [key], [name], to=onnx.TensorProto.FLOAT))
