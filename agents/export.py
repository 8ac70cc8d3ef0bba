"""A run's agent as an ONNX file, checked against the run."""

import gymnasium as gym
import numpy as np
import onnx

from ..core.errors import SkyhaulError, needs_extra
from ..core.factory import EnvFactory, make_factory
from ..core.kernels.draws import FIRST_VALIDATION_SEED
from ..core.registry import family_of
from ..envs.making import wrapped_env
from .agent import Loaded
from .algorithms import Build
from .graph import Description, describe, with_checksum
from .rollouts import load_policy
from .run_agent import spaces_for
from .run_policy import policy_of
from .runtime import Graph, load_graph
from .saved_run import SavedRun

_CHECKED_STEPS = 40
_ROUNDING = 1e-3
_MOST_UNLIKE = 0.1  # of the steps, since rounding can tip a tie between two actions


def trained_factory(run: SavedRun) -> EnvFactory:
    """The env of a run, without its wrappers and own instances. Those are code, which a file must not choose."""
    recipe = run.recipe
    if recipe.shaped_by:
        raise SkyhaulError(f"{run.path} was trained under {', '.join(recipe.shaped_by)}. Name that id with --env.")
    preset = str(recipe.keywords.get("preset"))
    names = family_of(preset).config.model_fields
    defaults = recipe.keywords.get("defaults")
    keywords = (defaults if isinstance(defaults, dict) else {}) | recipe.keywords
    return make_factory(preset, **{name: value for name, value in keywords.items() if name in names})


def share_unlike(one: Loaded, other: Loaded, env: gym.Env, steps: int = _CHECKED_STEPS) -> float:
    """The share of steps at which two agents choose different actions, while the first one plays."""
    predict = one.predictor(True)
    predict_other = other.predictor(True)
    masks = env.get_wrapper_attr("action_masks")
    observation, _ = env.reset(seed=FIRST_VALIDATION_SEED)
    num_unlike = 0
    for _ in range(steps):
        action = predict(observation, masks)
        num_unlike += not np.allclose(predict_other(observation, masks), action, rtol=_ROUNDING, atol=_ROUNDING)
        observation, _, terminated, truncated, _ = env.step(action[()])
        if terminated or truncated:
            observation, _ = env.reset()
    return num_unlike / steps


def weightless_graph(run: SavedRun, factory: EnvFactory, network: Build | None = None) -> onnx.ModelProto:
    """A run's graph, which takes the weights as inputs. With them it has been seen to act as the run does."""
    with needs_extra("train", "Exporting"):
        from .tracing import trace

    recipe = run.recipe
    env = wrapped_env(factory if recipe.shaped_by else factory.bare())
    spaces = spaces_for(run, env, network)
    policy = policy_of(run, spaces, network)
    model = trace(policy, spaces)
    actions = type(spaces.action_space).__name__
    describe(model, Description(family=spaces.family, env=recipe.env, actions=actions, shaped_by=recipe.shaped_by))
    exported = load_graph(Graph(run.path, model.SerializeToString(), run.weights), spaces)
    unlike = share_unlike(load_policy(policy), exported, env)
    if unlike > _MOST_UNLIKE:
        raise SkyhaulError(
            f"The graph of {run.path} chose other actions than its network at {unlike:.0%} of the steps, so nothing "
            "was written. The network must depend on its observation alone: no memory, and no random numbers."
        )
    return model


def with_weights(weightless: bytes, run: SavedRun) -> bytes:
    """The content of a file that holds a run's whole agent."""
    graph = Graph(run.path, weightless, run.weights)
    model = onnx.ModelProto()
    model.CopyFrom(graph.model)
    return with_checksum(model, graph.description.model_copy(update={"notes": run.notes}))
