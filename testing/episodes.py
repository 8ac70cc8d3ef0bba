"""Checks of one env: its spaces, its seeds, its rewards and its picture."""

import math

import numpy as np
from gymnasium.utils.env_checker import check_env

from ..core.loading import score
from ..envs.env import SkyhaulEnv
from .subject import MOST_STEPS, Broken, Subject, equal, flat, never_ends, random_action, require

_LEAST_EPISODES, _LEAST_STEPS = 3, 100
_SEED_ADVICE = "Take all chance from the `rng` of draw, and keep nothing from one episode to the next."


def _require_inside(env: SkyhaulEnv, observation: object) -> None:
    values = flat(observation)
    require(np.isfinite(values).all(), "An observation holds NaN or infinity. Look for a log or a division of zero.")
    require(
        observation in env.observation_space,
        f"An observation lies outside observation_bounds={env.task.observation_bounds}. Clip it, or widen them.",
    )


def check_spaces(subject: Subject) -> None:
    """Gymnasium's own checker passes."""
    env = subject.make()
    _require_inside(env, env.reset(seed=0)[0])
    try:
        check_env(env, skip_render_check=True)
    except AssertionError as error:
        raise Broken(f"Gymnasium's check_env says: {error}") from None


def check_seeding(subject: Subject) -> None:
    """A seed names one episode, whatever came before, and other seeds name others."""
    used, fresh, rng, others = subject.make(), subject.make(), np.random.default_rng(0), []
    for seed in range(3):
        used.reset(seed=seed)
        others.append(used.instance)
        used.step(random_action(used, rng))
    observations = used.reset(seed=7)[0], fresh.reset(seed=7)[0]
    require(used.instance == fresh.instance, f"One seed gave two different instances. {_SEED_ADVICE}")
    require(any(other != fresh.instance for other in others), f"Every seed gave the same instance. {_SEED_ADVICE}")
    for _ in range(MOST_STEPS):
        require(equal(*observations), f"The same seed and actions gave two different episodes. {_SEED_ADVICE}")
        action = random_action(used, rng)
        steps = used.step(action), fresh.step(action)
        require(steps[0][1:4] == steps[1][1:4], f"The same seed and actions gave two different rewards. {_SEED_ADVICE}")
        observations = steps[0][0], steps[1][0]
        if any(steps[0][2:4]):
            return
    raise never_ends()


def _require_scored(found: float, expected: float, when: str) -> None:
    require(math.isfinite(expected), f"score gave the objective {expected} {when}. It must always be finite.")
    require(
        math.isclose(found, expected, rel_tol=1e-8, abs_tol=1e-12),
        f"The env's objective {when} differs from the score of its solution. Make the two work out the same thing.",
    )


def _play_at_random(env: SkyhaulEnv, seed: int, masked: bool) -> None:
    observation, info = env.reset(seed=seed)
    rng, first, total, kept = np.random.default_rng(seed), info["objective"], 0.0, []
    for step in range(MOST_STEPS):
        kept.append((observation, flat(observation).copy()))
        snapshot = env.instance if env.task.moving else None
        observation, reward, terminated, truncated, info = env.step(random_action(env, rng, masked))
        _require_inside(env, observation)
        total += reward
        if snapshot:
            _require_scored(reward * env.reward_unit, score(snapshot, env.solution).objective, "for one step")
        if terminated or truncated or step == 2:
            worth = score(env.instance, env.solution)
            kind = "legal" if masked else "masked-out"
            require(
                worth.feasible,
                f"Random {kind} actions gave a solution that breaks {', '.join(worth.violations)}. No action may "
                "break a constraint: have step ignore or repair such an action.",
            )
            if not snapshot:
                _require_scored(info["objective"], worth.objective, "at the end" if terminated else "in mid-episode")
        if terminated or truncated:
            gain = info["objective"] - first
            require(
                math.isclose(total * env.reward_unit, gain, rel_tol=1e-9, abs_tol=1e-6), "The rewards do not add up."
            )
            require(all(equal(*pair) for pair in kept), "An observation changed after it was returned. Return a copy.")
            return
    raise never_ends()


def check_returns(subject: Subject) -> None:
    """Random play, with the mask and without, ends feasible, and its rewards add up to the score."""
    env = subject.make()
    for masked in (True, False) if env.task.progress.mask.size else (True,):
        seed = steps = 0
        while seed < _LEAST_EPISODES or steps < _LEAST_STEPS:
            _play_at_random(env, seed, masked)
            seed, steps = seed + 1, steps + env.steps_done


def check_picture(subject: Subject) -> None:
    """The picture, if there is one, shows the solution."""
    if not subject.family.has("picture"):
        return
    env, rng = subject.make(render_mode="rgb_array"), np.random.default_rng(1)
    env.reset(seed=0)
    before, solution = env.render(), env.solution
    for _ in range(MOST_STEPS):
        if any(env.step(random_action(env, rng))[2:4]):
            break
    require(env.solution == solution or (env.render() != before).any(), "The picture does not show the solution.")
