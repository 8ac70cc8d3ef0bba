"""Ultra-dense cloud RAN with a shared millimetre-wave fronthaul.

After Stephen and Zhang, "Joint Millimeter-Wave Fronthaul and OFDMA Resource Allocation in Ultra-Dense CRAN".
"""

from .config import CranConfig
from .instance import CranInstance, CranSolution
from .score import score
from .task import CranTask

__all__ = ["CranConfig", "CranInstance", "CranSolution", "CranTask", "score"]
