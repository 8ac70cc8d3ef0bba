"""A network of your own. From a shell: train --network examples.own_network:build, then evaluate --trust-code"""

import skyhaul
import torch
from torch import nn


class LinkScores(nn.Module):
    """Scores every link from its own features alone, so that one set of weights serves any size."""

    def __init__(self, num_link_features, num_network_features, width):
        super().__init__()
        self.score = nn.Sequential(nn.Linear(num_link_features, width), nn.ReLU(), nn.Linear(width, 1))
        self.value = nn.Sequential(nn.Linear(num_network_features, width), nn.ReLU(), nn.Linear(width, 1))

    def forward(self, parts):
        """From the observation's parts to a logit for each action, and a value. Illegal actions are masked later."""
        links = self.score(parts["links"]).flatten(1)
        stop = torch.full((len(links), 1), -10.0)
        return torch.cat([links, stop], dim=1), self.value(parts["network"])


def build(spaces, hyper):
    return LinkScores(spaces.layout["links"][-1], spaces.layout["network"][-1], hyper.width)


if __name__ == "__main__":
    run = skyhaul.train("AssociationRateTight-v0", "runs/links", network=build, steps=50_000)
    print(skyhaul.evaluate("AssociationRateTight-v0", ["mdm2s", "pretrained", run], episodes=10, trust_code=True))
