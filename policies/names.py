"""Policies by name, and solving an instance with one."""

import inspect
import os
import re
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import gymnasium as gym

from ..baselines.catalogue import Planner, get_baselines, make_planner
from ..core.errors import SkyhaulError, unknown
from ..core.family import Source, closest_preset, load_instance
from ..core.files import parse_value
from ..core.presets import PRESETS
from ..core.validation import checked_seed
from ..envs.env import SkyhaulEnv, make_env, unwrap

PRETRAINED, PAPER, REFERENCE = "pretrained", "paper", "reference"
_CLASS_PATH = re.compile(r"[A-Za-z_][\w.]*:[A-Za-z_]\w*")
_LAST_OPTION = re.compile(r"(.+)@(\w+)=([^@/\\]*)", re.DOTALL)


@runtime_checkable
class Policy(Protocol):
    """The whole policy interface."""

    def reset(self, env: gym.Env) -> None:
        """Begin the episode that `env` has just been reset to."""

    def act(self, observation: Any) -> Any:
        """The next action."""


class ReferencePolicy:
    """A solver as a policy: it reads the env's instance, solves it, and plays the solution."""

    def __init__(self, name: str, seed: int | None, options: dict[str, Any]) -> None:
        self.name, self.seed, self.options = name, seed, options
        self.note = ""
        self.plans: list[Any] = []  # this episode's solutions, one for each time it planned
        self._actions: Iterator[Any] = iter(())

    def planner(self, instance: Any) -> Planner:
        """A freshly seeded solver for instances like this one."""
        return make_planner(instance.family, own_name(self.name, instance), self.seed, self.options)

    def is_playable(self, family: str) -> bool:
        """Whether any actions lead to its solutions."""
        return self.name not in get_baselines(family).unplayable

    def prepare(self, env: gym.Env) -> None:
        """Check that the env's family has this solver and that it takes these options."""
        instance = unwrap(env).instance
        self.planner(instance)
        self.note = get_baselines(instance.family).notes.get(self.name, "")

    def reset(self, env: Any) -> None:
        """Begin the episode that `env` has just been reset to."""
        env = unwrap(env)
        baselines, planner = get_baselines(env.task.family), self.planner(env.instance)
        if not self.is_playable(env.task.family):
            raise SkyhaulError(f"No actions lead to {self.name}'s solution. Use skyhaul.solve or skyhaul.evaluate.")

        def plan(instance: Any) -> Any:
            self.plans.append(planner(instance))
            return self.plans[-1]

        self.plans = []
        self._actions = baselines.play(env, plan)

    def act(self, observation: Any) -> Any:
        """The next action."""
        try:
            return next(self._actions)
        except StopIteration:
            raise SkyhaulError("No episode is running. Call policy.reset(env) after every env.reset().") from None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_actions": iter(())}  # generators cannot be pickled


def split_options(text: str) -> tuple[str, dict[str, Any]]:
    """The name and options in `name@key=value@key=value`."""
    options: dict[str, Any] = {}
    while match := _LAST_OPTION.fullmatch(text):
        text, options[match[2]] = match[1], parse_value(match[3])
    return text, options


def own_name(name: str, instance: Any) -> str:
    """The name itself, unless it is "paper" or "reference", which stand for a solver of the instance's family."""
    if not name.startswith((PAPER, REFERENCE)):
        return name
    baselines = get_baselines(instance.family)
    stands_for = {PAPER: baselines.paper(instance), REFERENCE: baselines.reference(instance) or baselines.strongest}
    bare = split_options(name)[0]
    return stands_for.get(bare, bare) + name.removeprefix(bare)


def solver_names(families: Any = PRESETS) -> list[str]:
    """The reference policies of these families."""
    return list(dict.fromkeys(name for family in families for name in get_baselines(family).solvers))


def _is_solver(name: str) -> bool:
    return name in (PAPER, REFERENCE) or any(name in get_baselines(family).solvers for family in PRESETS)


def check_policy(policy: Any) -> None:
    """Refuse what is neither a name nor a policy."""
    if isinstance(policy, type):
        raise SkyhaulError(f"{policy.__name__} is a class. Pass an object of it: {policy.__name__}().")
    if not isinstance(policy, (str, os.PathLike, Policy)):
        raise SkyhaulError(f"{policy!r:.80} is not a name, or an object with reset(env) and act(observation).")


def _from_class(path: str, seed: int | None, options: dict[str, Any]) -> Policy:
    module, _, name = path.partition(":")
    try:
        factory = getattr(import_module(module), name)
        policy = factory(**({"seed": seed} if "seed" in inspect.signature(factory).parameters else {}), **options)
    except Exception as error:  # the user's code can raise anything
        raise SkyhaulError(f"Cannot build the policy {path}: {error!r}") from error
    if not isinstance(policy, Policy):
        raise SkyhaulError(f"{path} is not a policy: it needs the methods reset(env) and act(observation).")
    return policy


def make_policy(name: str | os.PathLike[str], seed: int | None = 0, *, trust_zip: bool = False, **options: Any) -> Any:
    """A policy from its name.

    Args:
        name: A reference policy ("paper" and "reference" stand for each family's own), "pretrained", a run folder,
            "package.module:Class" or an SB3 zip. Options may follow as in "exact@time_limit_s=5".
        seed: Seeds the policy's own chances, afresh at every reset.
        trust_zip: Allow an SB3 zip, which can run any code when it is loaded.
        **options: The policy's options, such as `time_limit_s` for `exact` or `samples` for an agent.
    """
    if not isinstance(name, str | os.PathLike):
        raise SkyhaulError(f"A policy's name must be text or a path, not {name!r:.80}.")
    text, written = split_options(os.fspath(name))
    options = written | options
    seed = checked_seed(options.pop("seed", seed))
    if isinstance(name, str) and _is_solver(text):
        return ReferencePolicy(text, seed, options)
    path = Path(os.path.expanduser(text))
    if text == PRETRAINED or (text and os.path.isdir(path)):
        from ..agents.agent import RunAgent

        return RunAgent(None if text == PRETRAINED else path, seed, **options)
    if os.path.isfile(path) and path.suffix.lower() == ".zip":
        if not trust_zip:
            raise SkyhaulError(f"Loading {text} can run any code. If you trust it, add --trust-zip (trust_zip=True).")
        from ..agents.agent import ZipAgent

        return ZipAgent(path, seed, **options)
    if os.path.isfile(path):
        raise SkyhaulError(f"{text} is a file. Name the run folder that holds run.json and best.safetensors.")
    if _CLASS_PATH.fullmatch(text):
        return _from_class(text, seed, options)
    raise unknown("policy or run folder", text, [*solver_names(), PRETRAINED])


def play(env: SkyhaulEnv, policy: Policy, observation: Any) -> Iterator[dict[str, Any]]:
    """Play the episode that `env` has just begun, yielding each step's `info`."""
    policy.reset(env)
    ended = False
    while not ended:
        observation, _, terminated, truncated, info = env.step(policy.act(observation))
        ended = terminated or truncated
        yield info


def solve(instance: Source, policy: Any, seed: int | None = 0, *, env_id: str | None = None, **options: Any) -> Any:
    """A policy's solution to an instance. `policy` is a policy, or a name with the options of `make_policy`.

    A reference policy needs no env. Any other plays one episode on this instance, of `env_id` or else of the id that
    is most like the instance.
    """
    problem = load_instance(instance)
    check_policy(policy)
    is_name = isinstance(policy, str | os.PathLike)
    if options and not is_name:
        raise SkyhaulError(f"{next(iter(options))} is an option for a policy's name, but this one is already built.")
    player = make_policy(policy, seed, **options) if is_name else policy
    if isinstance(player, ReferencePolicy):
        return player.planner(problem)(problem)
    env = make_env(env_id or closest_preset(problem), instance=problem)
    if env.task.moving:
        raise SkyhaulError(f"{env_id} changes its instance at every step, so it cannot solve one. Choose another id.")
    for _ in play(env, player, env.reset(seed=checked_seed(seed))[0]):
        pass
    return env.solution
