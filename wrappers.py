"""Skyhaul's Gymnasium wrappers."""

from .envs.wrappers import MaskInObservation, NamedObservation

__all__ = ["MaskInObservation", "NamedObservation"]
