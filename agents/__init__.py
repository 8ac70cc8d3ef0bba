"""Learned agents: the Stable-Baselines3 adapter, policy networks, run folders, ONNX graphs and shipped weights.

A run folder's recipe and record can be read without torch, and a graph plays without it. What needs an extra first
calls the function here that requires it.
"""

import os

from ..core.errors import needs_extra

# Otherwise ONNX Runtime reports its use to its maker over the network. It reads this when it is imported.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")


def require_train_extra() -> None:
    """Say what to install, if torch and Stable-Baselines3 are missing."""
    with needs_extra("train", "A learned agent"):
        import safetensors  # noqa: F401
        import sb3_contrib  # noqa: F401


def require_agents_extra() -> None:
    """Say what to install, if ONNX Runtime is missing."""
    with needs_extra("agents", "A shipped or exported agent"):
        import onnx  # noqa: F401
        import onnxruntime  # noqa: F401
        import safetensors  # noqa: F401
