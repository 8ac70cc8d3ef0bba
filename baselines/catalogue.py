"""What each family's baselines provide, and how they are looked up by name."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from importlib import import_module
from typing import Any, get_type_hints

import numpy as np
from pydantic import create_model

from ..core.errors import SkyhaulError, unknown
from ..core.family import Source, load_instance
from ..core.validation import Model
from ..envs.env import SkyhaulEnv

Planner = Callable[[Any], Any]  # from an instance to a solution


@dataclass(frozen=True)
class Baselines:
    """The `BASELINES` of a folder under `baselines`.

    Attributes:
        solvers: Functions from an instance to a solution. One that needs chance takes `rng`; its options are
            keyword-only, and their annotations validate them.
        bounds: Functions from an instance to an upper bound on the objective, with options in the same way.
        play: Yields the actions that take an env to a planner's solution.
        paper: The solver that others are compared with, for an instance.
        reference: The solver whose solutions carry a proof of optimality or a bound, if an instance has one.
        quick_solvers: Quick solvers that learning curves show beside the paper's.
        strongest: The solver to compare with where there is no reference.
        unplayable: Solvers whose solutions no actions lead to.
        tuning: For a solver, the cached work that it does once for all instances like one, which timings leave out.
        notes: What a table must say about a solver.
    """

    solvers: Mapping[str, Callable[..., Any]]
    bounds: Mapping[str, Callable[..., float]]
    play: Callable[[SkyhaulEnv, Planner], Iterator[Any]]
    paper: Callable[[Any], str]
    reference: Callable[[Any], str | None]
    quick_solvers: tuple[str, ...]
    strongest: str
    unplayable: tuple[str, ...] = ()
    tuning: Mapping[str, Callable[[Any], object]] = field(default_factory=dict)
    notes: Mapping[str, str] = field(default_factory=dict)


@cache
def get_baselines(family: str) -> Baselines:
    """The baselines of a family."""
    return import_module(f".{family}", __package__).BASELINES


@cache
def _signature(function: Callable[..., Any]) -> tuple[type[Model], bool]:
    """A model of a function's options, and whether the function takes `rng`."""
    hints, parameters = get_type_hints(function, include_extras=True), inspect.signature(function).parameters
    options: dict[str, Any] = {
        name: (hints[name], parameter.default)
        for name, parameter in parameters.items()
        if parameter.kind is parameter.KEYWORD_ONLY
    }
    return create_model("Options", __base__=Model, **options), "rng" in parameters


def default_options(function: Callable[..., Any]) -> dict[str, Any]:
    """The options of a solver or bound."""
    return _signature(function)[0]().to_dict()


def _with_options(functions: Mapping[str, Any], kind: str, name: str, options: Mapping[str, Any]) -> partial:
    if name not in functions:
        raise unknown(kind, name, functions)
    try:
        return partial(functions[name], **dict(_signature(functions[name])[0](**options)) if options else {})
    except SkyhaulError as error:
        raise SkyhaulError(f"{name}: {error}") from None


def make_planner(family: str, name: str, seed: int | None, options: Mapping[str, Any]) -> Planner:
    """A solver with its options checked and its random generator seeded."""
    solver = _with_options(get_baselines(family).solvers, f"{family} policy", name, options)
    return partial(solver, rng=np.random.default_rng(seed)) if _signature(solver.func)[1] else solver


def bound(instance: Source, name: str, **options: Any) -> float:
    """A valid upper bound on an instance's objective."""
    problem = load_instance(instance)
    bounds = get_baselines(problem.family).bounds
    return float(_with_options(bounds, f"{problem.family} bound", name, options)(problem))
