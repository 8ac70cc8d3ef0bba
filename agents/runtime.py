"""A graph at play on ONNX Runtime."""

import math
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
        if batch > 1 and shape_of(graph_input)[0] == 1:
            raise SkyhaulError(
                f"{fitting.graph.path} takes one observation at a time, so leave samples at 1. For more, have its "
                "network use x.shape[0] in place of len(x), and export it again."
            )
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
        self._space = fitting.spaces.action_space
        self._action_shape = self._space.shape or ()
        self._set_batch(1)

    def _set_batch(self, batch: int) -> None:
        self._batch = batch
        self._session = _session(self._fitting, batch)
        blanks = step_inputs(self._fitting.spaces, batch)
        self._inputs = {value.name: blanks[value.name] for value in self._session.get_inputs()}
        layout = self._fitting.spaces.layout
        # The inputs are views of one array, so that a flat observation goes in by a single copy.
        self._flat = np.zeros((batch, sum(map(math.prod, layout.values()))), np.float32)
        self._parts = split_observation(self._flat, layout)
        for name, part in self._parts.items():
            if OBSERVATION + name in self._inputs:
                self._inputs[OBSERVATION + name] = part

    def __call__(self, observation: Any, masks: Callable[[], np.ndarray]) -> np.ndarray:
        batch_shape = self._observe(observation)
        inputs = self._inputs
        if MASK in inputs:
            inputs[MASK] = require_legal_action(masks(), self._space).reshape(self._batch, -1)
        if NOISE in inputs and not self._deterministic:
            inputs[NOISE][:] = np.random.standard_normal(inputs[NOISE].shape)  # noqa: NPY002
        try:
            (actions,) = self._session.run([ACTION], inputs)
            actions = actions.reshape(batch_shape + self._action_shape)
            return actions.astype(self._space.dtype, casting="same_kind", copy=False)
        except Exception as error:  # ONNX Runtime's errors share no other class
            raise _cannot_run(self._fitting, error) from None

    def _observe(self, observation: Any) -> tuple[int, ...]:
        """Copy an observation into the inputs. Returns the shape of its batch, which is () for a single one."""
        if isinstance(observation, np.ndarray) and (1, *observation.shape) == self._flat.shape:
            self._flat[0] = observation
            return ()
        spaces = self._fitting.spaces
        if not isinstance(observation, Mapping):
            observation = np.asarray(observation)
            if list(spaces.layout.values()) == [spaces.observation_space.shape]:  # one part, of any shape
                observation = dict.fromkeys(spaces.layout, observation)
        parts = split_observation(observation, spaces.layout)
        first, shape = next(iter(spaces.layout.items()))
        batch_shape = parts[first].shape[: parts[first].ndim - len(shape)]
        if math.prod(batch_shape) != self._batch:
            self._set_batch(math.prod(batch_shape))
        for part, values in self._parts.items():
            values[:] = parts[part]
        return batch_shape


def load_graph(graph: Graph, spaces: Spaces) -> Loaded:
    """A graph made ready for an env, or an error that says why it does not fit."""
    constants = _constants(spaces)
    read = [constants[value.name].tobytes() for value in graph.model.graph.input if value.name in constants]
    fitting = _Fitting(graph, (spaces.preset, repr(spaces.action_space), *spaces.layout.items(), *read), spaces)
    _session(fitting, 1)
    shaped_by = graph.description.shaped_by
    trained_spaces = spaces.observation_space, spaces.action_space
    return Loaded(partial(GraphPredictor, fitting), trained_spaces, is_bare=not shaped_by, shaped_by=shaped_by)
