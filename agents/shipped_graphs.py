"""Where the shipped agents' graphs lie. They hold no weights, so agents with one network and shape share one."""

import hashlib
import json
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path

from ..core.errors import SkyhaulError
from ..core.family import Family
from .run_folder import header_of
from .saved_run import SavedRun, shipped_run_of

_RUNTIME = ("onnx", "onnxruntime", "safetensors")
_TORCH = ("sb3_contrib", "safetensors")


@lru_cache(maxsize=32)
def _shapes_digest(weights: bytes) -> str:
    shapes = sorted((key, entry.get("shape")) for key, entry in header_of(weights).items())
    return hashlib.sha256(json.dumps(shapes).encode()).hexdigest()[:8]


def graph_file(run: SavedRun, family: Family) -> Path:
    """Where the graph of a shipped run belongs. An agent that has none there plays through torch."""
    hyper = run.recipe.hyperparameters
    name = f"{family.name}-{hyper.network}-{hyper.algo}-{_shapes_digest(run.weights)}.onnx"
    return Path(family.pretrained or "", "graphs", name)


def has_torch() -> bool:
    """Whether torch and Stable-Baselines3 are installed."""
    return all(map(find_spec, _TORCH))


def can_run_shipped(family: Family, preset: str) -> bool:
    """Whether a family ships agents, and what an id's agent plays on is installed."""
    if not family.pretrained:
        return False
    try:
        has_graph = graph_file(shipped_run_of(family, preset), family).is_file()
    except SkyhaulError:  # playing it will say what is wrong
        has_graph = False
    return all(map(find_spec, _RUNTIME)) if has_graph else has_torch()
