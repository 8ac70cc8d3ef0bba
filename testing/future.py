"""Checks that a task which hides its future does so, from agents and from the solvers that are said to be online."""

from collections.abc import Iterator
from itertools import permutations
from typing import Any

import numpy as np

from ..core.errors import SkyhaulError
from ..core.records import Instance, Record, axis_sizes, fields_along
from ..envs.env import SkyhaulEnv
from ..policies.solving import solve
from .subject import MOST_STEPS, Subject, Unchecked, flat, random_action, require

_SEEDS = range(5)


def _spliced(instance: Instance, other: Instance, axis: str) -> Instance | None:
    """An instance whose later half along an axis is another's; None if that makes no new and valid instance."""
    changes = {}
    for name, place in fields_along(instance, axis).items():
        values = np.moveaxis(getattr(instance, name), place, 0).copy()
        values[len(values) // 2 :] = np.moveaxis(getattr(other, name), place, 0)[len(values) // 2 :]
        changes[name] = np.moveaxis(values, 0, place)
    try:
        spliced = instance.replace(**changes)
    except SkyhaulError:
        return None
    return None if spliced == instance else spliced


def _pairs(env: SkyhaulEnv, axis: str) -> Iterator[tuple[Instance, Instance]]:
    """Instances that differ only in their later half along an axis."""
    instances = []
    for seed in _SEEDS:
        env.reset(seed=seed)
        instances.append(env.instance)
    for instance, other in permutations(instances, 2):
        spliced = _spliced(instance, other, axis)
        if spliced:
            yield instance, spliced


def _shares_first_steps(env: SkyhaulEnv, twin: SkyhaulEnv, pair: tuple[Instance, Instance], length: int) -> bool:
    """Whether the same actions meet the same observations, masks and rewards, until the later half is near."""
    rng = np.random.default_rng(0)
    histories: tuple[list[Any], list[Any]] = [], []
    for player, instance, history in zip((env, twin), pair, histories, strict=True):
        history.append(_seen(*player.reset(seed=0, options={"instance": instance})))
    for _ in range(MOST_STEPS):
        action = random_action(env, rng)
        steps = [player.step(action) for player in (env, twin)]
        for history, (observation, *_, info) in zip(histories, steps, strict=True):
            history.append(_seen(observation, info))
        if any(step[2] or step[3] for step in steps):
            break
    # An episode is taken to spend its steps evenly on the axis. The step that reaches the later half may show it.
    num_shared = max(1, (len(histories[0]) - 1) * (length // 2) // length - 1)
    return all(map(np.array_equal, histories[0][:num_shared], histories[1][:num_shared]))


def _seen(observation: Any, info: dict[str, Any]) -> np.ndarray:
    return np.concatenate([flat(observation), info.get("action_mask", []), [info["objective"]]])


def _first_half(solution: Record, axis: str) -> list[Any]:
    arrays = [np.moveaxis(getattr(solution, name), place, 0) for name, place in fields_along(solution, axis).items()]
    return [array[: len(array) // 2].tolist() for array in arrays]


def check_hidden_future(subject: Subject) -> None:
    """Changing the later half of an instance changes nothing that an agent or an online solver does before it."""
    env = subject.make()
    twin = subject.make()
    online = subject.family.baselines.online
    require(env.task.hides_future or not online, "Baselines names online solvers, but hides_future is not set. Set it.")
    if not env.task.instance_shows_future:
        return
    env.reset(seed=0)
    lengths = axis_sizes(env.instance)
    pairs = {axis: list(_pairs(env, axis)) for axis in lengths}
    tried = [axis for axis in pairs if pairs[axis] and lengths[axis] > 1]
    if not tried:
        raise Unchecked("No named axis of the instance can take another instance's later half.")
    hidden = [
        axis for axis in tried if all(_shares_first_steps(env, twin, pair, lengths[axis]) for pair in pairs[axis])
    ]
    require(
        hidden,
        f"hides_future is set, but changing the later half of an instance's {' or '.join(tried)} changes what an agent "
        "sees early on. Build the observation and the mask only from what has happened so far. If entries are not in "
        "the order of time, skip this check.",
    )
    for name in subject.family.baselines.solvers.keys() & set(online):
        options = subject.options.get(name, {})
        is_blind = any(all(_decides_alike(name, options, pair, axis) for pair in pairs[axis]) for axis in hidden)
        require(is_blind, f"The solver {name} is listed as online, but its early decisions depend on what comes later.")
    if online and not any(fields_along(env.solution, axis) for axis in hidden):
        raise Unchecked(f"The solution has no axis {' or '.join(hidden)}, along which to compare the online solvers.")


def _decides_alike(name: str, options: Any, pair: tuple[Instance, Instance], axis: str) -> bool:
    first, second = (_first_half(solve(instance, name, 1, **options), axis) for instance in pair)
    return first == second
