"""Checks that instances, solutions and specs survive being saved, and that users' instances play as drawn ones do."""

import tempfile
from pathlib import Path

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from ..core.errors import SkyhaulError
from ..core.loading import load_instance, load_solution, save_instance, save_solution
from .subject import MOST_STEPS, Broken, Subject, equal, flat, random_action, require

_FIELDS = "Annotate each array with skyhaul.Array, and keep other fields to numbers, text, and lists of them."


def check_files(subject: Subject) -> None:
    """An instance and a solution come back from their files exactly, and a spec makes the same env."""
    env = subject.make()
    env.reset(seed=8)
    env.step(random_action(env, np.random.default_rng(0)))
    kinds = (("instance", save_instance, load_instance), ("solution", save_solution, load_solution))
    with tempfile.TemporaryDirectory() as folder:
        for kind, save, load in kinds:
            record = getattr(env, kind)
            path = Path(folder, f"{kind}.json")
            try:
                save(record, path)
                again = load(path)
            except (SkyhaulError, TypeError, ValueError) as error:
                raise Broken(
                    f"The {kind} cannot be saved and loaded: {str(error).replace(folder, '')} {_FIELDS}"
                ) from None
            require(again == record, f"The {kind} changed on its way through a file. {_FIELDS}")
    made = gym.make(subject.env_id)
    remade = gym.make(EnvSpec.from_json(made.spec.to_json()))  # type: ignore[union-attr]
    require(equal(made.reset(seed=0)[0], remade.reset(seed=0)[0]), "A saved spec makes another env.")


def check_own_instances(subject: Subject) -> None:
    """An instance plays the same whether it is drawn, listed, or given to one reset."""
    advice = "An instance played differently when it was given than when it was drawn. Keep all of it in its fields."
    drawn = subject.make()
    other = subject.make()
    rng = np.random.default_rng(0)
    drawn.reset(seed=9)
    before = drawn.instance
    observation = drawn.reset(seed=8)[0]
    instance = drawn.instance
    listed = subject.make(instances=[instance.to_dict(), before])
    for env, options in ((listed, None), (other, {"instance": instance})):
        require(np.allclose(flat(env.reset(seed=8, options=options)[0]), flat(observation), atol=1e-6), advice)
        require(env.instance == instance, advice)
    for _ in range(drawn.task.steps_per_round or MOST_STEPS):  # a round's instance does not say what comes after
        action = random_action(drawn, rng)
        steps = [env.step(action) for env in (drawn, listed, other)]
        require(np.allclose([step[4]["objective"] for step in steps], steps[0][4]["objective"], rtol=1e-8), advice)
        if any(steps[0][2:4]):
            break
    require(equal(other.reset(seed=9)[0], drawn.reset(seed=9)[0]), "A given instance lingers in the next episode.")
