"""Learned agents: the Stable-Baselines3 adapter, policy networks, training and shipped weights."""

from ..envs.errors import needs_extra

with needs_extra("train", "A learned agent"):
    import safetensors  # noqa: F401
    import sb3_contrib  # noqa: F401
