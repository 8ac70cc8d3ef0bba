"""DQN that heeds the action mask, both when it acts and in the values that it learns towards."""

import copy
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3 import DQN
from stable_baselines3.common.buffers import DictReplayBuffer
from stable_baselines3.common.preprocessing import preprocess_obs
from stable_baselines3.common.type_aliases import PyTorchObs
from stable_baselines3.dqn.policies import DQNPolicy
from torch import Tensor, nn

from .actor_critic import NetworkExtractor
from .networks.layers import NEVER

# The keys under which the replay buffer keeps a mask, and an observation that is not a dict.
_MASK = "(mask)"
_WHOLE = "(observation)"


class DuellingHead(nn.Module):
    """An actor-critic network as action values: its value, plus each action's logit, less the best legal logit."""

    def __init__(self, extractor: NetworkExtractor, observation_space: gym.Space) -> None:
        super().__init__()
        self.extractor = extractor
        self._observation_space = observation_space

    def forward(self, observations: PyTorchObs, masks: Tensor) -> Tensor:
        logits, values = self.extractor(preprocess_obs(observations, self._observation_space))
        best_logit = logits.where(masks, -torch.inf).amax(dim=1, keepdim=True)
        return values + (logits - best_logit)

    def set_training_mode(self, mode: bool) -> None:
        self.train(mode)


class MaskedDQNPolicy(DQNPolicy):
    """With an MLP it has the weights of Stable-Baselines3's own. Any other network becomes a `DuellingHead`."""

    def __init__(self, *args: Any, heeds_mask: bool = True, **keywords: Any) -> None:
        super().__init__(*args, **keywords)
        self.heeds_mask = heeds_mask

    def make_q_net(self) -> Any:
        if self.features_extractor_class is not NetworkExtractor:
            return super().make_q_net()
        if hasattr(self, "q_net"):  # then this is the target network
            return copy.deepcopy(self.q_net)
        extractor = NetworkExtractor(self.observation_space, **self.features_extractor_kwargs)
        return DuellingHead(extractor, self.observation_space)

    def legal_values(self, q_net: nn.Module, observations: PyTorchObs, masks: Tensor) -> Tensor:
        """The value of each action, which is minus infinity where the mask forbids it."""
        if not self.heeds_mask:
            masks = torch.ones_like(masks)
        values = q_net(observations, masks) if isinstance(q_net, DuellingHead) else q_net(observations)
        return values.where(masks, -torch.inf)

    def predict(
        self,
        observation: np.ndarray | dict[str, np.ndarray],
        state: tuple[np.ndarray, ...] | None = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = False,
        action_masks: np.ndarray | None = None,
    ) -> tuple[np.ndarray, tuple[np.ndarray, ...] | None]:
        """The legal action of highest value."""
        self.set_training_mode(False)
        observations, is_batch = self.obs_to_tensor(observation)
        masks = np.atleast_2d(True if action_masks is None else action_masks)
        with torch.no_grad():
            values = self.legal_values(self.q_net, observations, torch.as_tensor(masks, device=self.device).bool())
        actions = values.argmax(dim=1).cpu().numpy()
        return (actions if is_batch else actions.squeeze(0)), state


def _as_parts(observation: Any) -> dict[str, Any]:
    return dict(observation) if isinstance(observation, dict | gym.spaces.Dict) else {_WHOLE: observation}


def _split_off_mask(parts: dict[str, Tensor]) -> tuple[PyTorchObs, Tensor]:
    others = {name: part for name, part in parts.items() if name != _MASK}
    return others.get(_WHOLE, others), parts[_MASK]


class _MaskedReplayBuffer(DictReplayBuffer):
    """Keeps each observation's mask as one more of its parts.

    Attributes:
        masks: Those of the step that is about to be added: before it, and after it.
    """

    masks: tuple[np.ndarray, np.ndarray]

    def __init__(self, size: int, observation_space: gym.Space, action_space: gym.spaces.Discrete, **more: Any) -> None:
        mask_space = gym.spaces.Box(0, 1, (int(action_space.n),), np.bool_)  # type: ignore[arg-type]
        parts = gym.spaces.Dict(_as_parts(observation_space) | {_MASK: mask_space})
        super().__init__(size, parts, action_space, **more)

    def add(self, before: Any, after: Any, *rest: Any) -> None:
        mask_before, mask_after = self.masks
        super().add(_as_parts(before) | {_MASK: mask_before}, _as_parts(after) | {_MASK: mask_after}, *rest)


class MaskedDQN(DQN):
    """Explores among the legal actions, and learns towards the best legal action of the next step."""

    policy_aliases = {"MlpPolicy": MaskedDQNPolicy, "MultiInputPolicy": MaskedDQNPolicy}  # noqa: RUF012
    policy: MaskedDQNPolicy
    replay_buffer: _MaskedReplayBuffer

    def __init__(self, *args: Any, **keywords: Any) -> None:
        keywords["replay_buffer_class"] = _MaskedReplayBuffer
        super().__init__(*args, **keywords)

    def _legal_actions(self) -> np.ndarray:
        assert self.env
        masks = get_action_masks(self.env).astype(bool)
        return masks if self.policy.heeds_mask else np.ones_like(masks)

    def _sample_action(
        self, learning_starts: int, action_noise: Any = None, n_envs: int = 1
    ) -> tuple[np.ndarray, np.ndarray]:
        assert isinstance(self._last_obs, np.ndarray | dict)
        self._masks = self._legal_actions()
        # SB3 seeds NumPy's global generator, and so does the trainer.
        actions = np.where(self._masks, np.random.random(self._masks.shape), -1).argmax(axis=1)  # noqa: NPY002
        is_greedy = np.random.random(n_envs) >= self.exploration_rate  # noqa: NPY002
        if self.num_timesteps >= learning_starts and is_greedy.any():
            greedy, _ = self.policy.predict(self._last_obs, action_masks=self._masks)
            actions = np.where(is_greedy, greedy, actions)
        return actions, actions

    def _store_transition(self, *args: Any, **keywords: Any) -> None:
        # After an ending the mask is the next episode's, but then nothing is learned from it.
        self.replay_buffer.masks = self._masks, self._legal_actions()
        super()._store_transition(*args, **keywords)

    def _loss(self, batch_size: int) -> Tensor:
        steps = self.replay_buffer.sample(batch_size)
        with torch.no_grad():
            next_values = self.policy.legal_values(self.q_net_target, *_split_off_mask(steps.next_observations))
            later = next_values.amax(dim=1, keepdim=True).where(steps.dones == 0, 0)
        values = self.policy.legal_values(self.q_net, *_split_off_mask(steps.observations))
        taken = values.gather(1, steps.actions.long())
        targets = steps.rewards + self.gamma * later
        # Exploring may take an action that the network rules out. Its value is fixed, and must not drag the others.
        return nn.functional.smooth_l1_loss(taken.where(taken > NEVER / 4, targets), targets)

    def train(self, gradient_steps: int, batch_size: int = 100) -> None:
        self.policy.set_training_mode(True)
        self._update_learning_rate(self.policy.optimizer)
        for _ in range(gradient_steps):
            loss = self._loss(batch_size)
            self.policy.optimizer.zero_grad()
            loss.backward()
            nn.utils.clip_grad_norm_(self.q_net.parameters(), self.max_grad_norm)
            self.policy.optimizer.step()
            self.logger.record("train/loss", loss.item())
        self._n_updates += gradient_steps
