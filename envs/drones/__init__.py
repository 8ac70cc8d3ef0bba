"""Drone relays placed for α-fair throughput.

After Arribas, Mancuso and Cholvi, "Optimizing Fairness in Cellular Networks with Mobile Drone Relays".
"""

from .config import DronesConfig
from .instance import DronesInstance, DronesSolution
from .network import Network
from .score import score
from .task import DronesTask

__all__ = ["DronesConfig", "DronesInstance", "DronesSolution", "DronesTask", "Network", "score"]
