"""TD3 and DDPG with an actor that can learn more slowly than its critic, as in the paper of DDPG.

At one rate, the actor follows the young critic's mistakes to the ends of its range, where no gradient brings it back.
"""

from typing import Any

from stable_baselines3 import DDPG, TD3


class SlowActorTD3(TD3):
    """The actor's learning rate is `actor_rate_share` times the critic's."""

    def __init__(self, *args: Any, actor_rate_share: float = 1.0, **keywords: Any) -> None:
        super().__init__(*args, **keywords)
        self.actor_rate_share = actor_rate_share

    def _update_learning_rate(self, optimizers: Any) -> None:
        super()._update_learning_rate(optimizers)
        for group in self.actor.optimizer.param_groups:
            group["lr"] *= self.actor_rate_share


class SlowActorDDPG(SlowActorTD3, DDPG):
    """The same for DDPG."""
