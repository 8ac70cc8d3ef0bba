"""A graph at play on ONNX Runtime."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import onnxruntime

from ..core.errors import SkyhaulError
from ..core.features import split_observation
from ..envs.wrapper_stack import require_legal_action
from .agent import Loaded
from .graph import (
    ACTION,
    MASK,
    NOISE,
    OBSERVATION,
    Description,
    action_inputs,
    bind,
    numbers_in,
    read_graph,
    setting_inputs,
    shape_of,
    step_inputs,
    weight_inputs,
)
from .spaces import Spaces

_ONLY_FATAL = 4  # ONNX Runtime's level of logging; it raises its errors too


@dataclass(frozen=True)
class Graph:
    """A graph's file as it was read.

    Attributes:
        path: What messages name.
        content: The graph.
        weights: The content of a file of weights, if the graph takes them as inputs.
    """

    path: Path
    content: bytes = field(repr=False)
    weights: bytes | None = field(default=None, repr=False)

    @property
    def description(self) -> Description:
        """What it says of itself."""
        return _read(self)[1]

    @property
    def model(self) -> onnx.ModelProto:
        """The checked graph, with its weights. It is shared, and must not be changed."""
        return _read(self)[0]


@lru_cache(maxsize=32)
def _read(graph: Graph) -> tuple[onnx.ModelProto, Description]:
    model, description = read_graph(graph.content, graph.path)
    if graph.weights:
        bind(model, weight_inputs(graph.weights, graph.path))
    return model, description


@dataclass(frozen=True)
class _Fitting:
    """A graph and an env. Two are equal if one session serves both."""

    graph: Graph
    key: tuple[object, ...]
    spaces: Spaces = field(compare=False)


def _constants(spaces: Spaces) -> dict[str, np.ndarray]:
    return setting_inputs(spaces) | action_inputs(spaces.action_space)


def _misfit(graph: Graph, spaces: Spaces) -> str | None:
    """Why a graph cannot play on these spaces."""
    description = graph.description
    if description.family != spaces.family:
        return f"they were trained on {description.env}"
    if description.actions != type(spaces.action_space).__name__:
        return f"they give {description.actions} actions, and the env takes {spaces.action_space}"
    available = step_inputs(spaces, 1) | _constants(spaces)
    for graph_input in graph.model.graph.input:
        if graph_input.name not in available:
            return f"the env has nothing for the input {graph_input.name!r:.80}"
        needed = shape_of(graph_input)
        shape = list(available[graph_input.name].shape)
        pairs = zip(needed, shape, strict=False)
        if len(needed) != len(shape) or any(isinstance(fixed, int) and fixed != length for fixed, length in pairs):
            return (
                f"{graph_input.name} must have the shape {needed}, and here it has {shape}. Use the id and settings "
                "they were trained with; a plain MLP serves only one size"
            )
    return None


def _cannot_run(fitting: _Fitting, reason: object) -> SkyhaulError:
    preset = fitting.spaces.preset
    return SkyhaulError(f"{fitting.graph.path} is damaged, or does not fit these settings of {preset}: {reason!s:.400}")


@lru_cache(maxsize=32)
def _session(fitting: _Fitting, batch: int) -> onnxruntime.InferenceSession:
    """A session for one size. With the sizes and settings fixed, all that follows from them is worked out once."""
    misfit = _misfit(fitting.graph, fitting.spaces)
    if misfit:
        raise SkyhaulError(f"The weights in {fitting.graph.path} do not fit {fitting.spaces.preset}: {misfit}.")
    model = onnx.ModelProto()
    model.CopyFrom(fitting.graph.model)
    bind(model, _constants(fitting.spaces))
    blanks = step_inputs(fitting.spaces, batch)
    for graph_input in model.graph.input:
        for axis, length in zip(graph_input.type.tensor_type.shape.dim, blanks[graph_input.name].shape, strict=True):
            axis.dim_value = length
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1  # so that results do not depend on the number of cores
    options.log_severity_level = _ONLY_FATAL
    options.add_session_config_entry("session.load_model_format", "ONNX")
    try:
        return onnxruntime.InferenceSession(
            model.SerializeToString(), options, providers=["CPUExecutionProvider"], enable_fallback=False
        )
    except Exception as error:  # ONNX Runtime's errors share no other class
        raise _cannot_run(fitting, error) from None


class GraphPredictor:
    """Picks the action for an observation, or the actions for a batch. Samples come from NumPy's global generator."""

    memory = None

    def __init__(self, fitting: _Fitting, deterministic: bool) -> None:
        self._fitting = fitting
        self._deterministic = deterministic
        self._input_names = [graph_input.name for graph_input in fitting.graph.model.graph.input]
        self._batch = 1
        self._session = _session(fitting, 1)

    def __call__(self, observation: Any, masks: Callable[[], np.ndarray]) -> np.ndarray:
        spaces = self._fitting.spaces
        parts, batch_shape = self._parts(observation)
        batch = batch_shape[0] if batch_shape else 1
        if batch != self._batch:
            self._session = _session(self._fitting, batch)
            self._batch = batch
        inputs = {OBSERVATION + name: parts[name].reshape(batch, *shape) for name, shape in spaces.layout.items()}
        inputs[NOISE] = self._noise((batch, numbers_in(spaces.action_space)))
        if MASK in self._input_names:
            inputs[MASK] = require_legal_action(masks(), spaces.action_space).reshape(batch, -1)
        try:
            (actions,) = self._session.run(
                [ACTION], {name: inputs[name] for name in self._input_names if name in inputs}
            )
            actions = actions.reshape(batch_shape + (spaces.action_space.shape or ()))
            return actions.astype(spaces.action_space.dtype, casting="same_kind", copy=False)
        except Exception as error:  # ONNX Runtime's errors share no other class
            raise _cannot_run(self._fitting, error) from None

    def _parts(self, observation: Any) -> tuple[dict[str, np.ndarray], tuple[int, ...]]:
        """An observation's parts, and the shape of its batch, which is () for a single one."""
        layout = self._fitting.spaces.layout
        if isinstance(observation, Mapping):
            observation = {name: np.asarray(observation[name], np.float32) for name in layout if name in observation}
        else:
            observation = np.asarray(observation, np.float32)
            if list(layout.values()) == [self._fitting.spaces.observation_space.shape]:  # one part, of any shape
                observation = dict.fromkeys(layout, observation)
        parts = split_observation(observation, layout)
        name, shape = next(iter(layout.items()))
        return parts, parts[name].shape[: parts[name].ndim - len(shape)]

    def _noise(self, shape: tuple[int, int]) -> np.ndarray:
        if self._deterministic:
            return np.zeros(shape, np.float32)
        return np.random.standard_normal(shape).astype(np.float32)  # noqa: NPY002


def load_graph(graph: Graph, spaces: Spaces) -> Loaded:
    """A graph made ready for an env, or an error that says why it does not fit."""
    constants = _constants(spaces)
    read = [constants[value.name].tobytes() for value in graph.model.graph.input if value.name in constants]
    fitting = _Fitting(graph, (spaces.preset, repr(spaces.action_space), *spaces.layout.items(), *read), spaces)
    _session(fitting, 1)
    shaped_by = graph.description.shaped_by
    trained_spaces = spaces.observation_space, spaces.action_space
    return Loaded(partial(GraphPredictor, fitting), trained_spaces, is_bare=not shaped_by, shaped_by=shaped_by)
