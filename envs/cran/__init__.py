"""Ultra-dense cloud RAN with a shared millimetre-wave fronthaul.

After Stephen and Zhang, "Joint Millimeter-Wave Fronthaul and OFDMA Resource Allocation in Ultra-Dense CRAN".
"""

from ...core.family import Family
from .config import CranConfig
from .instance import CranInstance, CranSolution
from .score import score
from .task import CranTask

FAMILY = Family(CranConfig, CranInstance, CranSolution, score, CranTask)

__all__ = ["FAMILY", "CranConfig", "CranInstance", "CranSolution", "CranTask", "score"]
