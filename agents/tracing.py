"""From a torch policy to an ONNX graph that serves any size, and takes its weights and settings as inputs."""

import contextlib
import io
import logging
import warnings
from collections.abc import Iterator

import onnx
import onnx_ir
import torch
from onnxscript import FLOAT
from onnxscript import opset20 as op
from stable_baselines3.common.policies import BasePolicy
from torch.export import Dim
from torch.fx.experimental.symbolic_shapes import has_free_symbols

from ..core.errors import SkyhaulError
from .acting import Acting
from .graph import ACTION, OBSERVATION, SETTING, WEIGHT, action_inputs, step_inputs
from .networks.layers import Settings
from .rollouts import torch_settings
from .spaces import Spaces

_OPSET = 20
_TRACED_BATCH = 3  # torch would take an axis of length 1 for one that never changes


def _expm1(x: FLOAT) -> FLOAT:
    """ONNX has no such operator, and exp(x) - 1 would lose the digits of a small x."""
    half = op.CastLike(op.Constant(value_float=0.5), x)  # type: ignore[type-var]
    one = op.CastLike(op.Constant(value_float=1.0), x)  # type: ignore[type-var]
    return op.Mul(op.Tanh(op.Mul(x, half)), op.Add(op.Exp(x), one))


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """The exporter says much that concerns only its makers."""
    disabled_before = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"), contextlib.redirect_stderr(io.StringIO()):
            yield
    finally:
        logging.disable(disabled_before)


def _free_axes(name: str, rank: int, spaces: Spaces, is_mlp: bool) -> dict[int, object]:
    """Every axis but that of the features may change its length, as far as the network allows."""
    if is_mlp:  # it serves one size, but torch sees only that the lengths must have one total
        return {} if name in action_inputs(spaces.action_space) else {0: Dim.AUTO}
    axes: dict[int, object] = dict.fromkeys(range(rank), Dim.AUTO)
    features = spaces.features.get(name.removeprefix(OBSERVATION))
    if features:
        del axes[features.axis % rank]
    return axes


def _even_out_bounds(traced: torch.export.ExportedProgram) -> None:
    """The exporter fails on a clamp between a float and an int."""
    for node in traced.graph.find_nodes(op="call_function", target=torch.ops.aten.clamp.default):
        values, *bounds = node.args
        if set(map(type, bounds)) == {int, float}:
            node.args = (values, *map(float, bounds))
    traced.graph_module.recompile()


def _input_names(policy: BasePolicy) -> dict[str, str]:
    """For each weight and setting, its name as an input, by the name that the exporter gives it."""
    names = {f"policy.{key}": WEIGHT + key for key in policy.state_dict()}
    for path, module in policy.named_modules():
        if isinstance(module, Settings):
            names |= {f"policy.{path}.{name}": SETTING + name for name, _ in module.named_buffers()}
    return names


def _unbind(graph: onnx_ir.Graph, names: dict[str, str]) -> None:
    """Turn constants into inputs. This comes before optimising, which would fold them into others."""
    for name, input_name in names.items():
        if name in graph.initializers:
            value = graph.initializers.pop(name)
            value.const_value = None
            value.name = input_name
            graph.inputs.append(value)


def _tidy(graph: onnx_ir.Graph) -> None:
    """Drop unused inputs, and the exporter's notes. They are most of the file, and hold this computer's paths."""
    for value in list(graph.inputs):
        if not value.uses():
            graph.inputs.remove(value)
    graph.metadata_props.clear()
    inner = list(graph.initializers.values())
    for node in graph.all_nodes():
        node.name = None
        node.metadata_props.clear()
        for value in node.outputs:
            if not value.is_graph_output():
                value.shape = None
                value.type = None
                inner.append(value)
    for number, value in enumerate(inner):
        value.name = f"t{number}"
    for value in (*inner, *graph.inputs, *graph.outputs):
        value.metadata_props.clear()


def _traced(acting: Acting, spaces: Spaces, batch: int) -> tuple[torch.export.ExportedProgram, list[str]]:
    """What torch makes of a module, and its inputs' names."""
    arrays = step_inputs(spaces, batch) | action_inputs(spaces.action_space)
    inputs = {name: torch.from_numpy(array) for name, array in arrays.items()}
    axes = {name: _free_axes(name, array.ndim, spaces, acting.network() is None) for name, array in arrays.items()}
    return torch.export.export(acting, (inputs,), dynamic_shapes=(axes,), strict=False), list(inputs)


def _has_fixed_batch(traced: torch.export.ExportedProgram) -> bool:
    """Whether the network made a plain number of the batch's size, as `len` does."""
    actions = traced.graph.output_node().all_input_nodes[-1]
    return not has_free_symbols(actions.meta["val"].shape[0])


def trace(policy: BasePolicy, spaces: Spaces) -> onnx.ModelProto:
    """The graph of a policy, without its weights."""
    acting = Acting(policy, spaces).eval()
    try:
        with _quietly(), torch_settings(), torch.no_grad():
            traced, input_names = _traced(acting, spaces, _TRACED_BATCH)
            if _has_fixed_batch(traced):  # then it can serve one size of batch, and 1 is the useful one
                traced, input_names = _traced(acting, spaces, 1)
            _even_out_bounds(traced)
            program = torch.onnx.export(
                traced,
                input_names=input_names,
                output_names=[ACTION],
                opset_version=_OPSET,
                custom_translation_table={torch.ops.aten.expm1.default: _expm1},
                optimize=False,
                verbose=False,
            )
            assert program is not None
            _unbind(program.model.graph, _input_names(policy))
            program.optimize()
    except Exception as error:  # the network may be the user's code, which can raise anything
        cause: BaseException = error
        while cause.__cause__:
            cause = cause.__cause__
        reason = str(cause).strip().partition("\n")[0]
        raise SkyhaulError(f"torch cannot export this network: {type(cause).__name__}: {reason:.400}") from error
    _tidy(program.model.graph)
    return program.model_proto
