"""Everything that decides a training run, as its run.json holds it."""

from typing import Annotated, Any, Literal

from pydantic import Field

from ..core.errors import SkyhaulError
from ..core.validation import Count, Model, NonNegative, Positive, Share

TAILORED, MLP = "tailored", "mlp"


class Hyperparameters(Model):
    """The keys of a family's training defaults and of `--hyper`. Those without a note mean what they do in SB3."""

    algo: Literal["maskable-ppo", "ppo", "a2c", "dqn", "sac", "td3"]
    network: str  # the family's first (tailored) or the name of another of its own, mlp, or module:function
    width: Annotated[int, Field(ge=1, le=4096)]  # features of each layer
    depth: Annotated[int, Field(ge=1, le=32)]  # layers, or rounds of message passing
    landmarks: Annotated[int, Field(ge=0, le=64)] = 0  # waves a side with which drones learn places of a fixed layout
    steps: Count  # the default budget; the learning rate falls over this many steps whatever the budget is
    num_envs: Annotated[int, Field(ge=1, le=65_536)]
    rollout_steps: Annotated[int, Field(ge=2, le=65_536)]  # of each copy, between updates
    copies_per_instance: Count = 1  # above 1, so many copies play each instance, and their mean is the baseline
    batch_size: Annotated[int, Field(ge=2)]
    epochs: Count  # passes over each rollout
    gamma: Share
    gae_lambda: Share
    optimiser: Literal["usual", "muon"] = "usual"  # usual: the algorithm's own, which for most is Adam
    learning_rate: Positive
    final_learning_rate: Positive
    entropy_coef: NonNegative
    value_coef: NonNegative
    clip_range: Positive
    reward_scale: Positive  # only what the learner sees
    log_rewards: bool  # let the learner see relative gains, so that every instance weighs the same
    imitation_steps: Count = 30_000  # with --imitate: how many of the teacher's steps are recorded
    imitation_epochs: Count = 8  # and how often the network goes through them
    validation_episodes: Annotated[int, Field(ge=1, le=10_000)]
    checkpoint_steps: Count  # between validations, each of which saves the run
    threads: Annotated[int, Field(ge=1, le=256)]  # of torch

    def _noun(self) -> str:
        return "hyperparameter"

    def _check(self) -> None:
        if self.num_envs % self.copies_per_instance:
            raise SkyhaulError(f"num_envs must be a multiple of copies_per_instance, {self.copies_per_instance}.")

    def annealed(self, first: float, last: float, steps_done: int) -> float:
        """A value on its way down. It follows steps, not time, so that equal steps give equal agents."""
        return last + (first - last) * max(0.0, 1 - steps_done / self.steps)


class Recipe(Model):
    """The env, with its settings resolved down to a family's own id, and how to learn on it.

    Attributes:
        shaped_by: The wrappers that changed what the agent saw or did. It plays rightly only under these.
        imitate: The policy whose episodes the agent learned from first.
        instances_digest: Of the user's folders or lists of instances, so that resuming notices a change.
    """

    env: str
    keywords: dict[str, Any]
    seed: Annotated[int, Field(ge=0, lt=2**32)]
    hyperparameters: Hyperparameters
    validation_instances: Any = None
    shaped_by: tuple[str, ...] = ()
    instances_digest: str | None = None
    imitate: str | None = None

    def with_seed(self, seed: int | None) -> "Recipe":
        """The same recipe for another run."""
        fields: dict[str, Any] = dict(self, seed=seed)
        return self if seed is None else Recipe(**fields)

    @property
    def outside_network(self) -> str | None:
        """The network's module:function, if it is not one of Skyhaul's."""
        return self.hyperparameters.network if ":" in self.hyperparameters.network else None
