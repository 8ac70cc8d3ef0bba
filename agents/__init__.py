"""Learned agents: the Stable-Baselines3 adapter, policy networks, run folders and shipped weights."""

from ..core.errors import needs_extra

with needs_extra("train", "A learned agent"):
    import safetensors  # noqa: F401
    import sb3_contrib  # noqa: F401
