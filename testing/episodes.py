"""Checks of one env: its spaces, its seeds, its rewards and its picture."""

import math

import numpy as np
from gymnasium.utils.env_checker import check_env

from ..core.loading import score
from ..envs.env import SkyhaulEnv
from .subject import MOST_STEPS, Broken, Subject, equal, flat, never_ends, random_action, require

_LEAST_EPISODES = 3
_LEAST_STEPS = 100
_EARLY_STEP = 3  # at which a solution is scored in mid-episode
_SEED_ADVICE = "Take all randomness from the `rng` of draw, and keep nothing from one episode to the next."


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
    used = subject.make()
    fresh = subject.make()
    rng = np.random.default_rng(0)
    others = []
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


def _require_scored(objective: float, expected: float, when: str) -> None:
    require(math.isfinite(expected), f"score gave the objective {expected} {when}. It must always be finite.")
    require(
        math.isclose(objective, expected, rel_tol=1e-8, abs_tol=1e-12),
        f"The env's objective {when} differs from the score of its solution. Make the two work out the same thing.",
    )


def _require_feasible(env: SkyhaulEnv, masked: bool) -> None:
    violations = score(env.instance, env.solution).violations
    require(
        not violations,
        f"Random {'legal' if masked else 'masked-out'} actions gave a solution that breaks {', '.join(violations)}. "
        "No action may break a constraint: have step ignore or repair such an action.",
    )


def _play_at_random(env: SkyhaulEnv, seed: int, masked: bool) -> None:
    observation, info = env.reset(seed=seed)
    rng = np.random.default_rng(seed)
    first_objective = info["objective"]
    total_reward = 0.0
    returned = []  # each observation, with a copy of what it held
    instance = env.instance
    earlier_rounds = 0.0  # their objective
    for _ in range(MOST_STEPS):
        returned.append((observation, flat(observation).copy()))
        observation, reward, terminated, truncated, info = env.step(random_action(env, rng, masked))
        _require_inside(env, observation)
        total_reward += reward
        has_ended = terminated or truncated
        begins_round = env.task.begins_round(env.steps_done)
        if has_ended or env.steps_done == _EARLY_STEP:
            _require_feasible(env, masked)
        if has_ended or env.steps_done == _EARLY_STEP or begins_round:
            expected = score(instance, env.solution).objective
            _require_scored(
                info["objective"] - earlier_rounds, expected, "at the end" if terminated else "in mid-episode"
            )
        if begins_round:
            instance = env.instance
            earlier_rounds = info["objective"]
        if has_ended:
            gain = info["objective"] - first_objective
            adds_up = math.isclose(total_reward * env.reward_unit, gain, rel_tol=1e-9, abs_tol=1e-6)
            require(adds_up, "The rewards do not add up.")
            require(
                all(equal(*pair) for pair in returned), "An observation changed after it was returned. Return a copy."
            )
            return
    raise never_ends()


def check_returns(subject: Subject) -> None:
    """Random play, with the mask and without, ends feasible, and its rewards add up to the score."""
    env = subject.make()
    for masked in (True, False) if env.task.progress.mask.size else (True,):
        seed = steps = 0
        while seed < _LEAST_EPISODES or steps < _LEAST_STEPS:
            _play_at_random(env, seed, masked)
            seed += 1
            steps += env.steps_done


def check_picture(subject: Subject) -> None:
    """The picture, if there is one, shows the solution."""
    if not subject.family.has("picture"):
        return
    env = subject.make(render_mode="rgb_array")
    rng = np.random.default_rng(1)
    env.reset(seed=0)
    before = env.render()
    solution = env.solution
    for _ in range(MOST_STEPS):
        if any(env.step(random_action(env, rng))[2:4]):
            break
    require(env.solution == solution or (env.render() != before).any(), "The picture does not show the solution.")
