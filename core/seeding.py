"""Seeding the global random generators for a while, and putting them back."""

import random
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np


def seed_globals(seed: int) -> None:
    """Seed Python's, NumPy's and, if it is loaded, torch's generators. A GPU that is not in use is left asleep."""
    random.seed(seed)
    if seed < 2**32:
        np.random.seed(seed)  # noqa: NPY002
    else:  # NumPy takes a larger seed only as 32-bit words
        np.random.seed(divmod(seed, 2**32))  # noqa: NPY002
    torch = sys.modules.get("torch")
    if torch:
        torch.default_generator.manual_seed(seed)
        if torch.cuda.is_initialized():
            torch.cuda.manual_seed_all(seed)


@contextmanager
def seeded_globals(seed: int) -> Iterator[None]:
    """Run a block under `seed_globals`, and leave the generators as they were before it."""
    with ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        torch = sys.modules.get("torch")
        if torch:
            stack.callback(torch.set_rng_state, torch.get_rng_state())
            if torch.cuda.is_initialized():
                stack.callback(torch.cuda.set_rng_state_all, torch.cuda.get_rng_state_all())
        seed_globals(seed)
        yield
