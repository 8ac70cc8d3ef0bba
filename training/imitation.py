"""Learning from another policy's episodes, before learning by reinforcement."""

import math

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.utils import obs_as_tensor

from ..agents.run_folder import RunFolder, RunRecord
from ..agents.weights import load_weights, prefixed, read_tensors, to_bytes, under
from ..core.clock import Deadline
from ..core.errors import SkyhaulError
from ..core.files import write_file
from .config import RunConfig
from .demonstrations import Demonstrations, record
from .stopping import StopRequest

_MOST_BYTES = 4 * 2**30
_BATCH = 256
_WARM_UP_BATCHES = 20
_LEAST_LEARNING_RATE = 2e-3
_ActorCritic = ActorCriticPolicy | MaskableActorCriticPolicy


def require_teachable(config: RunConfig, model: BaseAlgorithm) -> None:
    """Refuse a model that cannot imitate, and a teacher that cannot play one episode."""
    if not isinstance(model.policy, _ActorCritic):
        raise SkyhaulError(f"{config.hyper.algo} cannot imitate a policy. Use ppo, maskable-ppo or a2c.")
    if config.teacher is None:
        raise SkyhaulError(
            f"The run has yet to imitate {config.recipe.imitate}. Give that again as --imitate, or add --trust-code."
        )
    most_steps = _MOST_BYTES // (4 * spaces.flatdim(model.observation_space))
    if config.hyper.imitation_steps > most_steps:
        raise SkyhaulError(
            f"So many observations do not fit in memory. Set --hyper imitation_steps={most_steps} or fewer."
        )
    record(config, 1, False, np.random.default_rng(0), must_end=lambda: True)


class Imitation:
    """Records a teacher, and then makes its actions likely. It can be saved at any point, and goes on from there."""

    def __init__(self, config: RunConfig, model: BaseAlgorithm, folder: RunFolder) -> None:
        assert isinstance(model.policy, _ActorCritic)
        self._config = config
        self._policy = model.policy
        self._with_masks = isinstance(model, MaskablePPO)
        self._file = folder.imitation_file
        self._demonstrations: Demonstrations | None = None
        self._batches_done = 0
        if self._file.exists():
            self._load()

    def run(self, rng: np.random.Generator, deadline: Deadline, stop: StopRequest) -> bool:
        """Returns whether it finished, and was not stopped."""
        demonstrations = self._recorded(rng, deadline.part(0.5), stop)
        # A teacher so slow that it has used all the time has left few steps, so those are gone through in full.
        deadline = Deadline() if deadline.has_passed else deadline.part(1)
        count = len(demonstrations.actions)
        batches = []
        for _ in range(self._config.hyper.imitation_epochs):
            batches += np.array_split(rng.permutation(count), math.ceil(count / _BATCH))
        optimiser = type(self._policy.optimizer)(self._policy.parameters(), lr=0)  # type: ignore[call-arg]
        highest_rate = max(self._config.hyper.learning_rate, _LEAST_LEARNING_RATE)
        self._policy.set_training_mode(True)
        for done_now, rows in enumerate(batches[self._batches_done :]):
            progress = max(self._batches_done / len(batches), deadline.share_spent)
            if stop.is_made or progress == 1:
                break
            optimiser.param_groups[0]["lr"] = highest_rate * min(1 - progress, (done_now + 1) / _WARM_UP_BATCHES)
            optimiser.zero_grad()
            self._loss(demonstrations, rows).backward()
            torch.nn.utils.clip_grad_norm_(self._policy.parameters(), 1.0)
            optimiser.step()
            self._batches_done += 1
        return not stop.is_made

    def _recorded(self, rng: np.random.Generator, deadline: Deadline, stop: StopRequest) -> Demonstrations:
        earlier = self._demonstrations
        missing = self._config.hyper.imitation_steps - (len(earlier.actions) if earlier else 0)
        if earlier and (missing <= 0 or self._batches_done):
            return earlier
        if earlier:  # so that it plays other episodes than before the stop
            rng = np.random.default_rng([self._config.recipe.seed, missing, 1])
        new = record(self._config, missing, self._with_masks, rng, lambda: deadline.has_passed or stop.is_made)
        self._demonstrations = earlier.followed_by(new) if earlier else new
        return self._demonstrations

    def _loss(self, demonstrations: Demonstrations, rows: np.ndarray) -> torch.Tensor:
        """A step that the mask forbids teaches only the value."""
        device = self._policy.device
        observations = obs_as_tensor(demonstrations.observations(rows), device)
        masks = {"action_masks": demonstrations.masks[rows]} if self._with_masks else {}
        actions = torch.as_tensor(demonstrations.actions[rows], device=device)
        values, log_likelihoods, _ = self._policy.evaluate_actions(observations, actions, **masks)  # type: ignore[arg-type]
        value_loss = (values.flatten() - torch.as_tensor(demonstrations.returns[rows], device=device)).square().mean()
        return self._config.hyper.value_coef * value_loss - log_likelihoods.clamp(min=-1e3).mean()

    def save(self, run_record: RunRecord) -> None:
        """Keep the teacher's steps, and the weights as far as they have come."""
        assert self._demonstrations
        parts, masks, actions, returns = self._demonstrations
        tensors = prefixed("policy/", self._policy.state_dict())
        tensors |= prefixed("parts/", {name: torch.as_tensor(part) for name, part in parts.items()})
        others = {"masks": masks, "actions": actions, "returns": returns, "batches_done": self._batches_done}
        tensors |= {name: torch.as_tensor(values) for name, values in others.items()}
        write_file(self._file, to_bytes(tensors, run_record))

    def _load(self) -> None:
        tensors = read_tensors(self._file)
        load_weights(self._policy, under("policy/", tensors), self._file)
        parts = {name: part.numpy() for name, part in under("parts/", tensors).items()}
        masks, actions, returns = (tensors[name].numpy() for name in ("masks", "actions", "returns"))
        self._demonstrations = Demonstrations(parts, masks, actions, returns)
        self._batches_done = int(tensors["batches_done"])
