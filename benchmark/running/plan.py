"""What an evaluation will run, checked before anything runs."""

import hashlib
import inspect
import json
import os
import secrets
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec
from typing import Any

from ...baselines.catalogue import get_baselines
from ...core.errors import SkyhaulError, unknown
from ...core.family import load_instance
from ...core.files import read_bytes
from ...core.presets import FAMILY_OF
from ...core.registry import check_settings, resolve
from ...core.task import Task, Unit
from ...core.validation import plain, require_at_most
from ...envs.env import SkyhaulEnv
from ...policies.names import (
    PRETRAINED,
    ReferencePolicy,
    check_policy,
    make_policy,
    own_name,
    solver_names,
    split_options,
)
from .episodes import Job

MAX_EPISODES = 1_000_000


@dataclass(frozen=True)
class Comparison:
    """One env and the policies that meet on it, by label."""

    env: str
    keywords: dict[str, Any]
    policies: dict[str, Any]
    paper: str
    unlisted: list[str]  # solvers that run only to give the reference or the paired differences
    unit: Unit
    notes: dict[str, str]
    digests: dict[str, str]  # of the files it reads, so that resuming notices a change


@dataclass(frozen=True)
class Plan:
    """A whole evaluation."""

    comparisons: list[Comparison]
    seeds: range
    time_limit_s: float | None
    trust_zip: bool
    evaluation_id: str = field(default_factory=lambda: secrets.token_hex(8))

    def jobs(self) -> Iterator[Job]:
        """Every episode, in the order in which results list them."""
        for comparison in self.comparisons:
            keywords_json = json.dumps(comparison.keywords)
            unlisted = {solver: solver for solver in comparison.unlisted}
            for seed in self.seeds:
                for label, policy in (comparison.policies | unlisted).items():
                    listed = label in comparison.policies
                    yield Job(
                        *(comparison.env, label, seed, keywords_json, policy, self.evaluation_id, self.trust_zip),
                        time_limit_s=self.time_limit_s if listed else None,
                        keep_solution=listed and seed == self.seeds.start,
                    )

    def settings(self) -> dict[str, Any]:
        """All that decides the results, as JSON."""
        envs = {
            comparison.env: {
                "keywords": comparison.keywords,
                "policies": {label: _identity(policy) for label, policy in comparison.policies.items()},
                "unlisted": comparison.unlisted,
                "files": comparison.digests,
            }
            for comparison in self.comparisons
        }
        return {"envs": envs, "seed": self.seeds.start, "episodes": len(self.seeds), "time_limit_s": self.time_limit_s}


def _portable(settings: Mapping[str, Any], family: str) -> dict[str, Any]:
    portable = {key: plain(value) for key, value in settings.items()}
    for key, value in portable.items():
        if key == "instance" and value is not None:
            portable[key] = load_instance(value, family).to_dict()
        elif key == "defaults" and isinstance(value, Mapping):
            portable[key] = _portable(value, family)
        elif key.endswith("_file") and isinstance(value, str):
            portable[key] = os.path.abspath(os.path.expanduser(value))
    return portable


def portable_keywords(env_id: str, settings: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    """An id's short name, and keywords that rebuild its env in any process and folder: JSON, with full paths."""
    name, keywords = resolve(env_id)
    check_settings(settings)
    keywords = _portable({**keywords, **settings}, FAMILY_OF[keywords["preset"]])
    try:
        return name, json.loads(json.dumps(keywords, default=plain))
    except (TypeError, ValueError):
        raise SkyhaulError(f"Settings must be numbers, text or lists of them, but got {dict(settings)}.") from None


def can_run_agents() -> bool:
    """Whether the train extra is installed."""
    return all(find_spec(package) for package in ("sb3_contrib", "safetensors"))


def _several(given: Any) -> Iterable[Any]:
    """What was given as one or as many, as many."""
    return [given] if isinstance(given, str) or not isinstance(given, Iterable) else given


def _labelled(policies: Iterable[Any]) -> dict[str, Any]:
    if isinstance(policies, Mapping):
        named = list(policies.items())
    else:
        named = [
            (os.fspath(policy) if isinstance(policy, str | os.PathLike) else _default_label(policy), policy)
            for policy in policies
        ]
    labelled: dict[str, Any] = {}
    for label, policy in named:
        check_policy(policy)
        if label in labelled:
            raise SkyhaulError(f"Two policies are called {label!r}. Drop one, or pass a dict of labels to policies.")
        labelled[label] = os.fspath(policy) if isinstance(policy, os.PathLike) else policy
    return labelled


def _default_label(policy: Any) -> str:
    if isinstance(policy, ReferencePolicy):
        return policy.name + "".join(f"@{key}={value}" for key, value in policy.options.items())
    return str(getattr(policy, "name", type(policy).__name__))


def _identity(policy: Any) -> str:
    """What a label stands for, as far as that can be written down."""
    return policy if isinstance(policy, str) else f"{type(policy).__module__}:{_default_label(policy)}"


def _source_file(policy: Any, task: Task) -> Any:
    """The weights or the user's module behind a policy."""
    if hasattr(policy, "weights_file"):
        return policy.weights_file(task)
    return None if isinstance(policy, ReferencePolicy) else getattr(inspect.getmodule(policy), "__file__", None)


def _resolved(label: str, policy: Any, instance: Any) -> tuple[str, Any]:
    """A label and its policy with stand-in names replaced, and paths in full since workers may start elsewhere."""
    solvers = get_baselines(instance.family).solvers
    if isinstance(policy, str):
        label, policy = own_name(label, instance) if label == policy else label, own_name(policy, instance)
        named = split_options(policy)[0]
        if named not in (*solvers, PRETRAINED) and os.path.exists(named):
            policy = os.path.abspath(named) + policy.removeprefix(named)
    if label in solvers and label != (_default_label(policy) if isinstance(policy, ReferencePolicy) else policy):
        raise SkyhaulError(f"The label {label!r} belongs to a reference policy. Give yours another, through a dict.")
    return label, policy


@dataclass(frozen=True)
class _Request:
    """What is asked of every env alike."""

    policies: dict[str, Any] | None
    solvers: set[str]  # of all the envs' families
    seed: int
    time_limit_s: float | None
    trust_zip: bool
    reference: bool


def _comparison(name: str, keywords: dict[str, Any], request: _Request) -> Comparison:
    try:
        env = SkyhaulEnv(**keywords)
    except SkyhaulError as error:
        raise SkyhaulError(f"{name}: {error}") from None
    env.reset(seed=request.seed)
    instance, baselines, asked = env.instance, get_baselines(env.task.family), request.policies
    if asked is None:
        asked = {solver: solver for solver in (*baselines.solvers, *[PRETRAINED] * can_run_agents())}
    policies, notes, files = {}, {}, [getattr(env.config, setting) for setting in env.config.site_files]
    for label, policy in (_resolved(label, policy, instance) for label, policy in asked.items()):
        if isinstance(policy, str) and split_options(policy)[0] in request.solvers - set(baselines.solvers):
            continue
        built = make_policy(policy, request.seed, trust_zip=request.trust_zip) if isinstance(policy, str) else policy
        if hasattr(built, "prepare"):
            built.prepare(env)
        policies[label], notes[label] = policy, getattr(built, "note", "")
        files.append(_source_file(built, env.task))
    if not policies:
        raise unknown(f"policy for {name}", ",".join(asked), [*baselines.solvers, PRETRAINED])

    paper, reference = baselines.paper(instance), baselines.reference(instance)
    unlisted = [] if paper in policies else [paper]
    listed = [split_options(policy)[0] for policy in policies.values() if isinstance(policy, str)]
    if request.reference and reference and reference not in (*listed, *policies, paper):
        hurry = request.time_limit_s and "time_limit_s" in inspect.signature(baselines.solvers[reference]).parameters
        unlisted.append(f"{reference}@time_limit_s={request.time_limit_s}" if hurry else reference)
    digests = {
        str(path): hashlib.sha256(read_bytes(path)).hexdigest() for path in files if path and os.path.isfile(path)
    }
    return Comparison(name, keywords, policies, paper, unlisted, env.task.unit, notes, digests)


def make_plan(
    env_ids: str | Sequence[str],
    policies: Sequence[Any] | Mapping[str, Any] | None,
    episodes: int,
    seed: int,
    settings: Mapping[str, Any],
    time_limit_s: float | None = None,
    trust_zip: bool = False,
    reference: bool = True,
) -> Plan:
    """Check an evaluation's arguments. With several families, a solver runs on those that have it."""
    episodes, seed = plain(episodes), plain(seed)
    if not (isinstance(episodes, int) and isinstance(seed, int) and episodes >= 1 and 0 <= seed < 2**63):
        raise SkyhaulError(f"episodes must be at least 1 and seed at least 0, but got {episodes!r} and {seed!r}.")
    if time_limit_s is not None and not 0 < time_limit_s < 1e15:
        raise SkyhaulError(f"The time limit must be above zero and finite, but got {time_limit_s}.")
    require_at_most("episodes", episodes, MAX_EPISODES)
    envs = dict(portable_keywords(env_id, settings) for env_id in _several(env_ids))
    asked = None if policies is None else _labelled(_several(policies))
    known = set(solver_names({FAMILY_OF[keywords["preset"]] for keywords in envs.values()}))
    request = _Request(asked, known, seed, time_limit_s, trust_zip, reference)
    comparisons = [_comparison(name, keywords, request) for name, keywords in envs.items()]
    return Plan(comparisons, range(seed, seed + episodes), time_limit_s, trust_zip)
