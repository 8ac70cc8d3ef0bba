"""Everything that decides a training run, as its run.json holds it."""

import math
from typing import Annotated, Any, Literal

from pydantic import Field

from ..core.errors import SkyhaulError
from ..core.keywords import agree
from ..core.validation import Count, Limit, Model, NonNegative, Positive, Share

TAILORED = "tailored"
MLP = "mlp"
# Figures from seeded play, by which a run notices that code has changed. None stands for one that does not repeat.
Signature = tuple[float | None, ...]
_SIGNATURE_TOLERANCE = 1e-5  # relative; another CPU may round otherwise


class Hyperparameters(Model):
    """The keys of a family's training defaults and of `--hyper`. Those without a note mean what they do in SB3."""

    algo: Literal["maskable-ppo", "ppo", "a2c", "dqn", "sac", "td3", "ddpg"]
    network: str  # the family's first (tailored) or the name of another of its own, mlp, or module:function
    width: Annotated[int, Field(ge=1, le=4096)]  # features of each layer
    depth: Annotated[int, Field(ge=1, le=32)]  # layers, or rounds of message passing
    landmarks: Annotated[int, Field(ge=0, le=64)] = 0  # waves a side with which drones learn places of a fixed layout
    bottleneck: Annotated[int, Field(ge=0, le=4096)] = 0  # features into which an MLP first squeezes the observation
    steps: Count  # the default budget; the learning rate falls over this many steps whatever the budget is
    num_envs: Annotated[int, Field(ge=1, le=65_536)]
    rollout_steps: Annotated[int, Field(ge=2, le=65_536)]  # of each copy, between updates
    copies_per_instance: Count = 1  # above 1, so many copies play each instance, and their mean is the baseline
    batch_size: Annotated[int, Field(ge=2)]
    epochs: Count  # passes over each rollout; with a replay buffer, the gradient steps of each update
    buffer_size: Count | None = None  # None: 200,000 steps, or as many as fit in 1 GiB
    learning_starts: Limit = 100
    train_freq: Count = 1  # steps of each copy, between updates
    tau: Annotated[float, Field(gt=0, le=1)] | None = None  # None: 0.005; but DQN copies its network every 2,000 steps
    dqn_masks: bool = False  # whether DQN heeds the mask, which in runs of releases before 0.3.0 it does not
    action_noise: NonNegative = 0.1  # the deviation with which TD3 and DDPG explore, where actions span -1 to 1
    actor_rate_share: Positive = 1.0  # in TD3 and DDPG, the actor's learning rate over the critic's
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
        init: The run whose weights it started from, or "pretrained".
        init_digest: Of those weights.
        shares_layers: Whether the user's network came with layers that existed already, and so may have been trained.
        instances_digest: Of the user's folders or lists of instances.
        files_digest: Of the files that the settings name.
        problem_signature: What random play gave on the env and its wrappers.
        teacher_signature: What the teacher did, unless its name says all.
    """

    env: str
    keywords: dict[str, Any]
    seed: Annotated[int, Field(ge=0, lt=2**32)]
    hyperparameters: Hyperparameters
    validation_instances: Any = None
    shaped_by: tuple[str, ...] = ()
    instances_digest: str | None = None
    imitate: str | None = None
    files_digest: str | None = None
    problem_signature: Signature | None = None
    teacher_signature: Signature | None = None
    init: str | None = None
    init_digest: str | None = None
    shares_layers: bool = False

    def replace(self, **changes: Any) -> "Recipe":
        """A copy with some fields changed."""
        return Recipe(**dict(self) | changes)

    @property
    def outside_network(self) -> str | None:
        """The network's module:function, if it is not one of Skyhaul's."""
        return self.hyperparameters.network if ":" in self.hyperparameters.network else None

    def difference_from(self, other: "Recipe") -> str | None:
        """The first field but the seed in which two recipes differ. What one of them did not record is left out."""
        other_values = other.to_dict()
        for name, value in self.to_dict().items():
            other_value = other_values[name]
            if name == "seed" or (name.endswith(("_digest", "_signature")) and None in (value, other_value)):
                continue
            is_same = _same_signature if name.endswith("_signature") else agree
            if not (is_same(value, other_value) or is_same(other_value, value)):
                return name
        return None


def _same_signature(left: Signature, right: Signature) -> bool:
    pairs = [(one, other) for one, other in zip(left, right, strict=False) if one is not None and other is not None]
    return all(math.isclose(one, other, rel_tol=_SIGNATURE_TOLERANCE, abs_tol=1e-12) for one, other in pairs)
