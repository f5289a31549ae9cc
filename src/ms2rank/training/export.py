"""Write a model folder: ONNX networks with 16-bit weights, and a manifest."""

import io
import json
import shutil
import warnings
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import torch
from onnx import numpy_helper
from torch import Tensor, nn

from ms2rank.base.errors import InputError
from ms2rank.base.version import VERSION
from ms2rank.scorers.model_folder import INPUT, MANIFEST, checksum
from ms2rank.training.eight_bits import HALF, stored_weights


def to_onnx(module: nn.Module, example: tuple[Tensor, ...]) -> bytes:
    """The network with every input dimension left open. Weights are stored in 16 bits and run in 32."""
    names = [f"{INPUT}{index}" for index in range(len(example))]
    axes = {
        name: {axis: f"{name}_{axis}" for axis in range(x.dim())}
        for name, x in zip(names, example, strict=True)
    }
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the tracing exporter is deprecated, but many times quicker
        torch.onnx.export(
            module.eval(),
            example,
            buffer,
            input_names=names,
            dynamic_axes=axes,
            do_constant_folding=False,  # keeps the weights' names, for `load_onnx_weights`
            opset_version=17,
            dynamo=False,
        )
    model = onnx.load_from_string(buffer.getvalue())
    for weight in model.graph.initializer:
        if weight.data_type == onnx.TensorProto.FLOAT:
            name = weight.name
            weight.CopyFrom(
                numpy_helper.from_array(numpy_helper.to_array(weight).astype(np.float16), name + HALF)
            )
            cast = onnx.helper.make_node("Cast", [name + HALF], [name], to=onnx.TensorProto.FLOAT)
            model.graph.node.insert(0, cast)
    return model.SerializeToString()


def load_onnx_weights(module: nn.Module, content: bytes) -> None:
    """Fill `module` from a file that `to_onnx` made of it."""
    graph = onnx.load_from_string(content).graph
    weights = {name: torch.tensor(values) for name, values in stored_weights(graph).items()}
    for node in graph.node:  # the exporter stores equal weights once
        if node.op_type == "Identity" and node.input[0] in weights:
            weights[node.output[0]] = weights[node.input[0]]
    module.load_state_dict({name: weights[name] for name in module.state_dict()})


def check_model_path(output: Path) -> None:
    """Refuse to replace anything but an empty folder or an earlier model."""
    if not output.exists():
        return
    if output.is_dir():
        try:
            known = {MANIFEST, *json.loads((output / MANIFEST).read_bytes())["files"]}
        except (OSError, ValueError, KeyError, TypeError):
            known = set()
        if all(entry.name in known for entry in output.iterdir()):
            return
    raise InputError(f"{output}: this exists and holds more than a model; choose another name")


def write_model(output: Path, scratch: Path, files: Mapping[str, bytes], manifest: Mapping[str, Any]) -> None:
    """Assemble the model under `scratch`, which is on the same disk, and then move it into place."""
    check_model_path(output)
    complete = {
        "versions": {package: version(package) for package in ("rdkit", "torch")} | {"ms2rank": VERSION},
        **manifest,
        "files": {name: checksum(content) for name, content in files.items()},
    }
    staged, replaced = scratch / "model", scratch / "replaced-model"
    try:
        shutil.rmtree(staged, ignore_errors=True)
        staged.mkdir()
        for name, content in {**files, MANIFEST: json.dumps(complete, indent=1).encode() + b"\n"}.items():
            (staged / name).write_bytes(content)
        if output.exists():
            shutil.rmtree(replaced, ignore_errors=True)
            output.resolve().rename(replaced)
        staged.rename(output.resolve())
    except OSError as error:
        raise InputError(f"{output}: cannot be written: {error.strerror}") from error
