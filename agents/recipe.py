"""Everything that decides a training run, as its run.json holds it."""

from typing import Annotated, Any, Literal

from pydantic import Field

from ..core.validation import Count, Model, NonNegative, Positive, Share


class Hyperparameters(Model):
    """The keys of defaults.toml and of `--hyper`. Those without a note mean what they do in SB3."""

    algo: Literal["maskable-ppo", "ppo", "a2c", "dqn", "sac", "td3"]
    network: Literal["tailored", "mlp"]
    width: Annotated[int, Field(ge=1, le=4096)]  # features of each layer
    depth: Annotated[int, Field(ge=1, le=32)]  # layers, or rounds of message passing
    landmarks: Annotated[int, Field(ge=0, le=64)] = 0  # waves a side with which drones learn places of a fixed layout
    steps: Count  # the default budget; the learning rate falls over this many steps whatever the budget is
    num_envs: Annotated[int, Field(ge=1, le=65_536)]
    rollout_steps: Annotated[int, Field(ge=2, le=65_536)]  # of each copy, between updates
    batch_size: Annotated[int, Field(ge=2)]
    epochs: Count  # passes over each rollout
    gamma: Share
    gae_lambda: Share
    learning_rate: Positive
    final_learning_rate: Positive
    entropy_coef: NonNegative
    value_coef: NonNegative
    clip_range: Positive
    reward_scale: Positive  # only what the learner sees
    log_rewards: bool  # let the learner see relative gains, so that every instance weighs the same
    validation_episodes: Annotated[int, Field(ge=1, le=10_000)]
    checkpoint_steps: Count  # between validations, each of which saves the run
    threads: Annotated[int, Field(ge=1, le=256)]  # of torch

    def _noun(self) -> str:
        return "hyperparameter"

    def annealed(self, first: float, last: float, steps_done: int) -> float:
        """A value on its way down. It follows steps, not time, so that equal steps give equal agents."""
        return last + (first - last) * max(0.0, 1 - steps_done / self.steps)


class Recipe(Model):
    """The env, with its settings resolved down to a shipped preset, and how to learn on it."""

    env: str
    keywords: dict[str, Any]
    seed: Annotated[int, Field(ge=0, lt=2**32)]
    hyperparameters: Hyperparameters
