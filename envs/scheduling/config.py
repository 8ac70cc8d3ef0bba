"""The settings of the scheduling id."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from ...core.validation import Positive, Share
from ..cran import CranConfig

MAX_SLOTS = 100_000

Slots = Annotated[int, Field(ge=1, le=MAX_SLOTS)]
Duration = Annotated[float, Field(ge=1e-9, le=1e6)]


class SchedulingConfig(CranConfig):
    """C-RAN's settings, and those of time, traffic and energy. All are assumed; docs/scheduling.md explains them."""

    growing: ClassVar = ("num_users",)  # who share the same offered load
    play_settings: ClassVar = ("action", "channel_delay_slots")
    baked_in: ClassVar = (*CranConfig.baked_in, "slot_s")  # the harvests and batteries are so many slots' energy

    action: Literal["prices", "power"] = "prices"  # type: ignore[assignment]
    channel_delay_slots: Annotated[int, Field(ge=0, le=MAX_SLOTS)] = 0  # the age of the gains that the scheduler knows

    num_slots: Slots = 96
    slot_s: Duration = 5e-3
    fading_correlation: Share = 0.9  # of a tap with itself one slot later
    offered_load_bps: Annotated[Positive, Field(le=1e15)] = 40e6  # of all users together
    file_probability: Annotated[float, Field(ge=1e-6, le=1)] = 0.15  # that a user gets a file in a slot
    max_deadline_slots: Slots = 12
    battery_slots: Annotated[float, Field(ge=1e-6, le=1e9)] = 8.0  # how many slots' harvest a battery holds
