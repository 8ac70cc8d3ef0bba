"""Masked PPO in TorchRL, which finds the mask in the observation. Install torchrl beside Skyhaul to run it."""

import gymnasium as gym
import torch
from skyhaul.wrappers import MaskInObservation
from tensordict.nn import TensorDictModule
from torchrl.envs import GymWrapper
from torchrl.modules import MLP, MaskedCategorical, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss

env = GymWrapper(MaskInObservation(gym.make("skyhaul/AssociationRate-v0")), categorical_action_encoding=True)
size, actions = env.observation_spec["obs"].shape[-1], env.action_spec.n
actor = ProbabilisticActor(
    TensorDictModule(MLP(size, actions, num_cells=[64]), ["obs"], ["logits"]),
    in_keys={"logits": "logits", "mask": "action_mask"},
    distribution_class=MaskedCategorical,
    return_log_prob=True,
)
loss = ClipPPOLoss(actor, ValueOperator(MLP(size, 1, num_cells=[64]), ["obs"]))
loss.make_value_estimator(gamma=1.0)
optimiser, steps, illegal = torch.optim.Adam(loss.parameters(), 1e-3), 0, 0
for _ in range(4):
    with torch.no_grad():
        played = env.rollout(100, actor, break_when_any_done=False)
    losses = loss(played)
    optimiser.zero_grad()
    (losses["loss_objective"] + losses["loss_critic"]).backward()
    optimiser.step()
    steps += len(played)
    illegal += int((played["action_mask"].gather(1, played["action"][:, None]) == 0).sum())
print(f"{steps} steps, {illegal} illegal")
