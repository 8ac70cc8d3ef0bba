"""Learned agents: the Stable-Baselines3 adapter, policy networks, run folders and shipped weights.

A run folder's recipe and record can be read without torch. What needs it calls `require_train_extra` first.
"""

from ..core.errors import needs_extra


def require_train_extra() -> None:
    """Say what to install, if torch and Stable-Baselines3 are missing."""
    with needs_extra("train", "A learned agent"):
        import safetensors  # noqa: F401
        import sb3_contrib  # noqa: F401
