"""Small cells associated with flying platforms.

After Shah, Khattab, Shakir and Hasna, "Association of Networked Flying Platforms with Small Cells for Network
Centric 5G+ C-RAN", and Shah, Khattab, Shakir, Khafagy and Hasna, "Small Cell Association with Networked Flying
Platforms: Novel Algorithms and Performance Bounds".
"""

from .config import AssociationConfig
from .instance import AssociationInstance, AssociationSolution
from .score import score
from .task import AssociationTask

__all__ = ["AssociationConfig", "AssociationInstance", "AssociationSolution", "AssociationTask", "score"]
