"""An agent as an ONNX graph: its inputs' names, what it says of itself, and reading one that may be anything."""

import hashlib
import json
import math
from collections.abc import Iterator, Mapping
from pathlib import Path

import gymnasium as gym
import numpy as np
import onnx
import safetensors.numpy
from google.protobuf.message import DecodeError, Message

from ..core.errors import SkyhaulError
from ..core.files import check_format, parse_json
from ..core.validation import Model
from .run_folder import damaged
from .spaces import Spaces

FORMAT = 1
OBSERVATION = "observation."  # and a part's name
SETTING = "setting."  # and a setting's name
WEIGHT = "weight."  # and a key of the file of weights; only the shipped graphs have such inputs
MASK = "action_mask"
NOISE = "noise"
ACTION = "action"
_METADATA_KEY = "skyhaul"
_BLANK_CHECKSUM = "-" * 64
_STANDARD_DOMAINS = ("", "ai.onnx")


class Description(Model):
    """What a graph's metadata says of its agent.

    Attributes:
        family: The family that it was trained on.
        env: The id that it was trained on.
        actions: The class of its action space.
        shaped_by: The wrappers that changed what it saw or did in training.
        notes: What a table must say about it.
        checksum: The SHA-256 of the file with dashes in this one's place. A file without one is not checked.
    """

    family: str
    env: str
    actions: str
    shaped_by: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    checksum: str | None = None


def describe(model: onnx.ModelProto, description: Description) -> None:
    """Write a graph's metadata."""
    onnx.helper.set_model_props(model, {_METADATA_KEY: json.dumps({"format": FORMAT, **description.to_dict()})})


def with_checksum(model: onnx.ModelProto, description: Description) -> bytes:
    """The content of a file in which damage shows, since a changed weight would otherwise just play worse."""
    describe(model, description.model_copy(update={"checksum": _BLANK_CHECKSUM}))
    content = model.SerializeToString()
    return content.replace(_BLANK_CHECKSUM.encode(), hashlib.sha256(content).hexdigest().encode())


def _is_intact(content: bytes, checksum: str) -> bool:
    blanked = content.replace(checksum.encode(errors="replace"), _BLANK_CHECKSUM.encode(), 1)
    return hashlib.sha256(blanked).hexdigest() == checksum


def _messages_in(message: Message) -> Iterator[Message]:
    """A message and all within it, since tensors and nodes also lie in attributes, branches and loops."""
    yield message
    for field, value in message.ListFields():
        if field.message_type is not None:
            for inner in [value] if isinstance(value, Message) else value:
                yield from _messages_in(inner)


def _require_self_contained(model: onnx.ModelProto, source: object) -> None:
    for message in _messages_in(model):
        if isinstance(message, onnx.TensorProto) and (message.external_data or message.data_location):
            raise SkyhaulError(f"{source} keeps data in another file, which Skyhaul does not open. Export it again.")
        if isinstance(message, onnx.NodeProto) and not _is_standard(message):
            raise SkyhaulError(
                f"{source} uses the custom operator {message.op_type!r:.80}, and Skyhaul runs only ONNX's own."
            )


def _is_standard(node: onnx.NodeProto) -> bool:
    is_text = isinstance(node.op_type, str)  # protobuf gives bytes for text that is not UTF-8
    return is_text and node.domain in _STANDARD_DOMAINS and onnx.defs.has(node.op_type)


def read_graph(content: bytes, source: object) -> tuple[onnx.ModelProto, Description]:
    """The graph in a file's content, once it is clear that it is an agent and reaches nothing outside itself."""
    try:
        model = onnx.load_model_from_string(content)
    except DecodeError:
        model = onnx.ModelProto()
    if not (model.graph.node and model.opset_import):
        raise SkyhaulError(f"{source} is not an ONNX file, or is damaged. Export it again.")
    metadata = {entry.key: entry.value for entry in model.metadata_props}
    if not isinstance(metadata.get(_METADATA_KEY), str):
        raise SkyhaulError(f"{source} does not say which env it plays. Only a file from skyhaul export is a policy.")
    fields = parse_json(metadata[_METADATA_KEY], f"The metadata of {source}")
    check_format(fields, FORMAT, source)
    fields.pop("format", None)
    try:
        description = Description(**fields)
    except SkyhaulError as error:
        raise SkyhaulError(f"The metadata of {source} is damaged: {error}") from None
    _require_self_contained(model, source)
    if description.checksum is not None and not _is_intact(content, description.checksum):
        raise SkyhaulError(f"{source} is damaged, or was changed after its export. Export it again.")
    return model, description


def shape_of(value: onnx.ValueInfoProto) -> list[int | str]:
    """An input's shape. An axis that may have any length stands there by its name."""
    return [axis.dim_param or axis.dim_value for axis in value.type.tensor_type.shape.dim]


def bind(model: onnx.ModelProto, values: Mapping[str, np.ndarray]) -> None:
    """Turn those inputs for which there is a value into constants."""
    for graph_input in list(model.graph.input):
        if graph_input.name in values:
            model.graph.initializer.append(onnx.numpy_helper.from_array(values[graph_input.name], graph_input.name))
            model.graph.input.remove(graph_input)


def weight_inputs(content: bytes, path: Path) -> dict[str, np.ndarray]:
    """The inputs that a file of weights gives."""
    try:
        return {WEIGHT + key: array for key, array in safetensors.numpy.load(content).items()}
    except (safetensors.SafetensorError, KeyError, ValueError) as error:
        raise damaged(path, error) from None


def action_inputs(space: gym.Space) -> dict[str, np.ndarray]:
    """The inputs that tell a graph of the action space, which changes with the size of the problem."""
    if isinstance(space, gym.spaces.Box):
        return {
            "action_low": space.low.astype(np.float32).ravel(),
            "action_high": space.high.astype(np.float32).ravel(),
        }
    if isinstance(space, gym.spaces.MultiDiscrete):
        return {"action_choices": space.nvec.astype(np.int64)}
    return {}


def step_inputs(spaces: Spaces, batch: int) -> dict[str, np.ndarray]:
    """Blanks for the inputs that change from step to step."""
    inputs = {OBSERVATION + name: np.zeros((batch, *shape), np.float32) for name, shape in spaces.layout.items()}
    inputs[NOISE] = np.zeros((batch, math.prod(spaces.action_space.shape or ())), np.float32)
    if not isinstance(spaces.action_space, gym.spaces.Box):
        inputs[MASK] = np.ones((batch, gym.spaces.flatdim(spaces.action_space)), bool)
    return inputs


def setting_inputs(spaces: Spaces) -> dict[str, np.ndarray]:
    """The numbers that a network may read: the env's settings, and `largest_action` for continuous actions."""
    settings = {name: value for name, value in spaces.config if isinstance(value, int | float)}
    if isinstance(spaces.action_space, gym.spaces.Box):
        settings["largest_action"] = spaces.action_space.high.max()
    return {SETTING + name: np.array(value, np.float64) for name, value in settings.items()}
