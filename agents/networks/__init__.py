"""Policy networks, one module per family. Their weights are shared across sites, so they serve any size."""

from importlib import import_module

from torch import nn

from ...core.task import Task
from ..recipe import Hyperparameters


def build_network(task: Task, hyper: Hyperparameters) -> nn.Module:
    """A module from an observation's parts to action outputs [batch][n] and values [batch][1].

    The outputs are logits on discrete tasks, and otherwise the means followed by the log deviations.
    """
    return import_module(f".{task.family}", __package__).build(task, hyper)
