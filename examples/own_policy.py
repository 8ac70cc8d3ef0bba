"""A policy of your own beside the paper's. From a shell: --policies mdm2s,examples.own_policy:RateFirst"""

import numpy as np
import skyhaul


class RateFirst:
    """Takes the fitting link with the most rate for its share of the free bandwidth and links."""

    def reset(self, env):
        self.env = env.unwrapped

    def act(self, observation):
        links = self.env.split_features(observation)["links"]
        merit = np.append(links["rate"] / (links["bandwidth_of_free"] + 0.3), 0)  # the last action stops
        return np.where(self.env.action_masks(), merit, -1).argmax()


if __name__ == "__main__":
    print(skyhaul.evaluate("AssociationRateTight-v0", ["mdm2s", RateFirst()], episodes=20))
