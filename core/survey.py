"""Looking through the user's code and objects before they are sent to workers, or resumed."""

import random
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from .digests import Digester
from .imports import code_name, is_local

_GENERATORS = np.random.Generator, np.random.RandomState, random.Random


class Survey(Digester):
    """A digest of the user's own code and objects, which also notes their modules, and any random generator."""

    def __init__(self) -> None:
        super().__init__(is_local)
        self.found_generator = False
        self.modules: set[str] = set()

    def _parts(self, value: Any, names: tuple[str, ...]) -> Any:
        self.found_generator |= isinstance(value, _GENERATORS) or code_name(type(value)) == "torch._C:Generator"
        if isinstance(value, FunctionType | type | ModuleType):
            self.modules.add(value.__name__ if isinstance(value, ModuleType) else value.__module__)
        return super()._parts(value, names)
