"""The whole of a model as an ONNX file."""

import json
from collections.abc import Sequence
from math import prod

import numpy as np
from onnx import TensorProto, helper

from ..card import Card, components_of
from ..compiled.graph import Graph
from ..compiled.tracing import traced
from ..errors import InputError, listed
from ..inputs.queries import Inputs
from ..methods.ghmaps.algorithms import Lift
from ..protocols import Model, Recordable
from .onnx_graph import GraphWriter

OPSET, IR_VERSION = 18, 8  # onnxruntime has read these since 1.14
MOST_BYTES = 2**31 - 2**24  # that the format allows in one file


def onnx_model(model: Model, title: str, derived: Sequence[str] = ()) -> bytes:
    card, count, recordable = model.card, model.runs.shape[1], model.structure.outputs()
    recordable |= {name: _derived_field(card, recordable["fields"], name) for name in derived}
    graphs = {name: traced(one.function, (1, count)) for name, one in recordable.items()}
    shapes, encoding = _input_shapes(model), None
    if model.inputs:
        encoding = traced(model.inputs.encoder, (1, model.inputs.encoder.value_columns[-1].stop))
    _check(card, [*graphs.values(), *filter(None, [encoding])])
    writer, outputs = GraphWriter(next(iter(shapes))), []
    parts = [_valid_parameters(writer, model)] if "parameters" in shapes else []
    if model.inputs and encoding:
        is_valid, values = _valid_inputs(writer, model.inputs, list(shapes)[len(parts) :])
        parts.append((is_valid, writer.graph(encoding, values)))
    is_valid, rows = parts[0]
    if parts[1:]:
        is_valid, rows = (
            writer.add("And", is_valid, parts[1][0]),
            writer.add("Concat", rows, parts[1][1], axis=1),
        )
    for name, recorded in graphs.items():
        shape = recordable[name].shape
        writer.shaped(
            writer.add("Where", is_valid, writer.graph(recorded, rows), [[np.nan]]), *shape, name=name
        )
        outputs.append(helper.make_tensor_value_info(name, TensorProto.DOUBLE, ["batch", *shape]))
    flags = writer.add("Greater", writer.graph(traced(model.structure.marks.flag, (1, count)), rows), [[0.0]])
    writer.shaped(writer.add("Or", flags, writer.add("Not", is_valid)), name="outside")
    # Programs take the outputs by their places too.
    outputs.insert(1, helper.make_tensor_value_info("outside", TensorProto.BOOL, ["batch"]))

    inputs = [
        helper.make_tensor_value_info(name, TensorProto.DOUBLE, ["batch", *shape])
        for name, shape in shapes.items()
    ]
    graph = helper.make_graph(
        writer.nodes, title.encode(errors="replace").decode(), inputs, outputs, writer.tables
    )
    proto = helper.make_model(
        graph, producer_name="ghmaps", opset_imports=[helper.make_opsetid("", OPSET)], ir_version=IR_VERSION
    )
    about = {"parameter_names": card.parameter_names, "card": card.model_dump(mode="json")}
    helper.set_model_props(proto, {key: json.dumps(value) for key, value in about.items()})
    return bytes(proto.SerializeToString())


def _derived_field(card: Card, fields: Recordable, name: str) -> Recordable:
    """It lacks the axis of the components."""
    components = components_of(card)
    if (derived := components.derived(name)) is None:
        components.position(name)
        raise InputError(f"`components`: {name} is part of the output `fields`; name only derived ones.")
    places = np.arange(prod(fields.shape)).reshape(*card.field_shape, -1)
    places = places[None] if components.axis is None else np.moveaxis(places, components.axis, 0)
    members = np.moveaxis(places[derived.members], 0, -2).reshape(prod(places.shape[1:-1]), -1)
    return Recordable(lambda rows: derived.values(fields.function(rows)[:, members]), places.shape[1:-1])


def _check(card: Card, graphs: list[Graph]) -> None:
    if steps := sorted({name for graph in graphs for name in graph.foreign_steps}):
        method = "paper" if card.method == "paper" else "ghmaps"
        raise InputError(
            f"The method {method} takes SVDs among each query's neighbours, which ONNX cannot; train with "
            "the method frames or linear, or export some outputs as c or fmu."
            if steps == [Lift.__name__]
            else f"The model's step {listed(steps)} runs only in NumPy; export some outputs as c or fmu."
        )
    if sum(table.nbytes for graph in graphs for table in graph.tables.values()) > MOST_BYTES:
        raise InputError(
            "The model is larger than the 2 GB of an ONNX file; export some outputs as c or fmu."
        )


def _input_shapes(model: Model) -> dict[str, tuple[int, ...]]:
    """Several input fields are numbered, in the card's order."""
    fields = model.description.input_fields
    shapes: dict[str, tuple[int, ...]] = {"parameters": (len(model.space),)} if len(model.space) else {}
    return shapes | {
        f"input_fields{f'_{at}' * (len(fields) > 1)}": one.shape for at, one in enumerate(fields)
    }


def _valid_inputs(writer: GraphWriter, inputs: Inputs, names: Sequence[str]) -> tuple[str, str]:
    """(batch, 1): whether they are finite outside any mask; and their values side by side, made harmless."""
    flat = [writer.shaped(name, prod(one.shape)) for name, one in zip(names, inputs.fields, strict=True)]
    values, usual = (
        writer.add("Concat", *flat, axis=1),
        inputs.encoder.decoded(np.zeros((1, inputs.encoder.code_columns[-1].stop))),
    )
    is_finite = writer.add("Equal", writer.add("Sub", values, values), [[0.0]])
    is_valid = _in_every_column(writer, writer.add("Or", is_finite, np.isnan(usual)))
    return is_valid, writer.add("Where", is_finite, values, np.nan_to_num(usual))


def _in_every_column(writer: GraphWriter, is_true: str) -> str:
    shares = writer.add("Cast", is_true, to=TensorProto.DOUBLE)
    return writer.add("Greater", writer.add("ReduceMin", shares, np.array([1], np.int64)), [[0.0]])


def _valid_parameters(writer: GraphWriter, model: Model) -> tuple[str, str]:
    """(batch, 1): whether a row is finite, with a word's number for each text; and the rows made harmless."""
    box, rows = model.domain.box, "parameters"
    is_text = np.isin(np.arange(len(box.low)), box.text)[None]
    nearest = writer.add("Min", writer.add("Max", writer.add("Round", rows), box.low[None]), box.high[None])
    is_fine = writer.add(
        "Equal", writer.add("Sub", rows, writer.add("Where", is_text, nearest, rows)), [[0.0]]
    )
    return _in_every_column(writer, is_fine), writer.add("Where", is_fine, rows, box.low[None])
