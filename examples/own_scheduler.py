"""An online scheduler of your own, which sets every sub-channel's user and power, beside the shipped rules."""

import numpy as np
import skyhaul
from skyhaul.envs.scheduling import amounts


class BestLink:
    """Gives each sub-channel the best link that has bits to send, and spends a third of each battery in a slot."""

    def reset(self, env):
        self.env = env.unwrapped

    def act(self, observation):
        seen = self.env.split_features(amounts(observation))
        snr = seen["subchannels"]
        num_users, num_rrhs, num_subchannels = snr.shape
        backlog = seen["users"]["backlog"] * num_subchannels  # in slots of one sub-channel at 1 bit/s/Hz
        energy = seen["rrhs"]["battery"] * num_subchannels / 3  # in even splits of the usual power
        action = np.zeros((num_subchannels, num_users + num_rrhs), np.float32)
        for subchannel in range(num_subchannels):
            power = np.minimum(energy, 6)
            rate = np.log2(1 + snr[:, :, subchannel] * power) * (backlog > 0)[:, None]
            user, rrh = np.unravel_index(rate.argmax(), rate.shape)
            action[subchannel, user] = 1
            action[subchannel, num_users + rrh] = np.sqrt(power[rrh])
            backlog[user] -= rate[user, rrh]
            energy[rrh] -= power[rrh]
        return action.ravel()


if __name__ == "__main__":
    print(skyhaul.evaluate("Scheduling-v0", [BestLink(), "equal", "pace"], episodes=3, action="power"))
