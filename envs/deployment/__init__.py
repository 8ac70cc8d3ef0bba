"""5G site deployment with machine aggregators and multi-hop wireless backhaul.

After Xu, Saad, Zhang, Xiao and Zhou, "Deployment of 5G Networking Infrastructure with Machine Type Communication
Considerations". A BAN is a backhaul aggregate node, which has fibre; an SBS a small base station; an MA a machine
aggregator. Sites are numbered in that order.
"""

from .config import DeploymentConfig
from .instance import DeploymentInstance, DeploymentSolution
from .score import score
from .task import DeploymentTask

__all__ = ["DeploymentConfig", "DeploymentInstance", "DeploymentSolution", "DeploymentTask", "score"]
