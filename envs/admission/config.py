"""The settings of the admission id."""

from typing import Annotated, ClassVar

from pydantic import Field

from ..association import AssociationConfig

MAX_SLOTS = 1_000_000


class AdmissionConfig(AssociationConfig):
    """Association's settings, and two for time. Both of those are assumed."""

    growing: ClassVar = (*AssociationConfig.growing, "num_slots", "mean_slots")

    num_slots: Annotated[int, Field(ge=1, le=MAX_SLOTS)] = 256  # one request arrives in each
    mean_slots: Annotated[float, Field(ge=1, le=1e9)] = 60.0  # that a request stays: how many are offered at once
