"""Learning from another policy's episodes, before learning by reinforcement."""

from typing import Any, NamedTuple

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib import MaskablePPO
from stable_baselines3.common.utils import obs_as_tensor

from ..agents.rollouts import rows_of
from ..agents.vec_env import WrappedVecEnv
from ..core.clock import Deadline
from ..core.errors import SkyhaulError, described
from ..core.kernels.draws import FIRST_TRAINING_SEED
from ..envs.env import SkyhaulEnv
from ..envs.making import wrap
from .recipes import Course
from .rewards import LearnerRewards

_MOST_BYTES = 4 * 2**30
_BATCH = 256


class Lessons(NamedTuple):
    """A teacher's steps, one row each."""

    observations: Any
    masks: np.ndarray | None
    actions: np.ndarray
    returns: np.ndarray  # as the learner would see them, so that its values start right too


def _record(course: Course, steps: int, is_masked: bool, rng: np.random.Generator, deadline: Deadline) -> Lessons:
    """Whole episodes on training seeds, until there are enough steps."""
    assert course.teacher
    copy = WrappedVecEnv(lambda: wrap(SkyhaulEnv(course.training), course.wrappers), 1)
    env, gamma = LearnerRewards(copy, course), course.recipe.hyperparameters.gamma
    env.seed(int(rng.integers(FIRST_TRAINING_SEED, 2**62)))
    seen = env.reset()
    observations, masks, actions, returns = (list[Any]() for _ in range(4))
    while not actions or (len(actions) < steps and not deadline.has_passed):
        teacher, rewards, ended = course.teacher(int(rng.integers(2**32))), [], False
        try:
            teacher.reset(copy.envs[0])
            while not ended:
                observations.append(rows_of(seen, 0))
                masks.append(copy.action_masks()[0] if is_masked else None)
                actions.append(teacher.act(observations[-1]))
                seen, [reward], [ended], _ = env.step(np.array(actions[-1:]))
                rewards.append(reward)
        except Exception as error:  # the user's code can raise anything
            raise SkyhaulError(f"Cannot imitate {course.recipe.imitate}: {described(error)}") from error
        for step in range(len(rewards) - 2, -1, -1):
            rewards[step] += gamma * rewards[step + 1]
        returns += rewards
    return Lessons(
        {name: np.stack([own[name] for own in observations]) for name in seen}
        if isinstance(seen, dict)
        else np.stack(observations),
        np.array(masks) if is_masked else None,
        np.array(actions, np.float32),
        np.array(returns, np.float32),
    )


def require_teachable(course: Course, model: Any) -> None:
    """Refuse a model that cannot imitate, and a teacher that cannot play one episode."""
    hyper, name = course.recipe.hyperparameters, course.recipe.imitate
    if not hasattr(model.policy, "evaluate_actions"):
        raise SkyhaulError(f"{hyper.algo} cannot imitate a policy. Use ppo, maskable-ppo or a2c.")
    if course.teacher is None:
        raise SkyhaulError(f"The run has yet to imitate {name}. Give that again as --imitate, or add --trust-code.")
    if (most := _MOST_BYTES // (4 * spaces.flatdim(model.observation_space))) < hyper.imitation_steps:
        raise SkyhaulError(f"So many observations do not fit in memory. Set --hyper imitation_steps={most} or fewer.")
    _record(course, 1, False, np.random.default_rng(0), Deadline())


def imitate(course: Course, model: Any, rng: np.random.Generator, deadline: Deadline) -> None:
    """Make the teacher's actions likely. A step that the mask forbids teaches only the value."""
    hyper, policy = course.recipe.hyperparameters, model.policy
    lessons = _record(course, hyper.imitation_steps, isinstance(model, MaskablePPO), rng, deadline.part(0.5))
    deadline = Deadline() if deadline.has_passed else deadline.part(1)  # a teacher that slow has left few lessons
    count = len(lessons.actions)
    batches = [
        rows
        for _ in range(hyper.imitation_epochs)
        for rows in np.array_split(rng.permutation(count), -(-count // _BATCH))
    ]
    optimiser = type(policy.optimizer)(policy.parameters(), lr=0)
    policy.set_training_mode(True)
    for done, rows in enumerate(batches):
        if (progress := max(done / len(batches), deadline.share_spent)) == 1:
            break
        optimiser.param_groups[0]["lr"] = max(hyper.learning_rate, 2e-3) * min(1 - progress, (done + 1) / 20)
        batch = rows_of(lessons.observations, rows)
        masks = {} if lessons.masks is None else {"action_masks": lessons.masks[rows]}
        values, log_prob, _ = policy.evaluate_actions(
            obs_as_tensor(batch, policy.device), torch.as_tensor(lessons.actions[rows]), **masks
        )
        misjudged = (values.flatten() - torch.as_tensor(lessons.returns[rows])).square().mean()
        optimiser.zero_grad()
        (hyper.value_coef * misjudged - log_prob.clamp(min=-1e3).mean()).backward()
        torch.nn.utils.clip_grad_norm_(policy.parameters(), 1.0)
        optimiser.step()
