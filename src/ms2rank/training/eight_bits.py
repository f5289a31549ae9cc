"""Store an ONNX network's large matrices in 8 bits, with a step for each row."""

import numpy as np
import onnx
from onnx import TensorProto, numpy_helper
from onnx.helper import make_node

from ms2rank.base.types import Array

HALF, CODES, STEPS = ".half", ".codes", ".steps"
"""What a weight's name ends in, by the form in which it is stored."""

_LEAST_SIZE = 1 << 18  # Smaller matrices would save little.
_LEVELS = 127  # of an input too, because with more the 16-bit sums of some processors overflow


def in_eight_bits(content: bytes) -> bytes:
    """From a network with 16-bit weights, whose inputs must not be negative."""
    model = onnx.load_from_string(content)
    graph = model.graph
    nodes, inputs = list(graph.node), {each.name for each in graph.input}
    for weight in [w for w in graph.initializer if len(w.dims) == 2 and np.prod(w.dims) >= _LEAST_SIZE]:
        name, values = weight.name.removesuffix(HALF), numpy_helper.to_array(weight).astype(np.float32)
        steps = np.abs(values).max(axis=1, keepdims=True) / _LEVELS + np.float32(1e-12)
        graph.initializer.remove(weight)
        graph.initializer.append(
            numpy_helper.from_array(np.rint(values / steps).astype(np.int8), name + CODES)
        )
        graph.initializer.append(numpy_helper.from_array(steps, name + STEPS))
        nodes = [node for node in nodes if node.output[0] != name]
        [first, *others] = [node for node in nodes if name in node.input]
        if not others and first.op_type == "MatMul" and first.input[0] in inputs:
            at = nodes.index(first)
            nodes[at : at + 1] = _integer_product(first.input[0], name, first.output[0])
        else:
            cast = make_node("Cast", [name + CODES], [f"{name}.levels"], to=TensorProto.FLOAT)
            nodes[:0] = cast, make_node("Mul", [f"{name}.levels", name + STEPS], [name])
    del graph.node[:]
    graph.node.extend(nodes)
    return model.SerializeToString()


def stored_weights(graph: onnx.GraphProto) -> dict[str, Array]:
    """By their names in PyTorch, whichever form they have."""
    stored = {weight.name: numpy_helper.to_array(weight) for weight in graph.initializer}
    coded = [name.removesuffix(CODES) for name in stored if name.endswith(CODES)]
    weights = {name: stored.pop(name + CODES) * stored.pop(name + STEPS) for name in coded}
    return weights | {name.removesuffix(HALF): values for name, values in stored.items()}


def _integer_product(given: str, weight: str, product: str) -> list[onnx.NodeProto]:
    """A wide first layer spends its time on reading the matrix, so this one stays in 8 bits as it runs.

    Each row of the input is rounded by itself, so that none depends on the others of its batch.
    """
    nodes: list[onnx.NodeProto] = []

    def add(operator: str, *inputs: str, **attributes: object) -> str:
        nodes.append(make_node(operator, inputs, [f"{weight}.{len(nodes)}"], **attributes))
        return nodes[-1].output[0]

    scaled = add("Mul", given, add("Transpose", weight + STEPS))
    highest = add("Add", add("ReduceMax", scaled, axes=[-1]), add("Constant", value_float=1e-20))
    unit = add("Div", highest, add("Constant", value_float=float(_LEVELS)))
    levels = add("Cast", add("Round", add("Div", scaled, unit)), to=TensorProto.UINT8)
    sums = add("Cast", add("MatMulInteger", levels, weight + CODES), to=TensorProto.FLOAT)
    return [*nodes, make_node("Mul", [sums, unit], [product])]
