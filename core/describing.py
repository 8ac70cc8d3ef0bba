"""A task in words, for `help(env)` and `skyhaul list --env`."""

import inspect
import textwrap
from collections.abc import Iterator

from .task import Task


def _describe_parts(task: Task) -> Iterator[str]:
    """A paragraph for each part of the observation: its name, shape and features."""
    for part, shape in task.layout.items():
        sizes = "".join(f"[{size}]" for size in shape)
        line = f"{part} {sizes}"
        features = task.features.get(part)
        if features:
            line += f", along axis {features.axis % len(shape)}: {', '.join(features.names)}"
        yield textwrap.fill(line, 100, initial_indent="    ", subsequent_indent="        ")


def describe(task: Task) -> str:
    """What the family says of its actions, observation, reward and ending, and then this env's own spaces."""
    low, high = task.observation_bounds
    form = "a Dict of these parts" if task.observes_dict else "one flat Box of these parts, end to end"
    return "\n".join(
        [
            f"{task.preset}. {inspect.cleandoc(task.__doc__ or '')}",
            "",
            f"The action space is {task.action_space}.",
            f"An observation is {form}, with values from {low:g} to {high:g}:",
            *_describe_parts(task),
            f'A reward of 1 stands for {task.reward_unit:g} of info["objective"].',
        ]
    )
