"""From a name, function, class, run folder or zip to a policy."""

import inspect
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ..core.errors import SkyhaulError, unknown
from ..core.family import Family
from ..core.imports import is_code_name, load, short_name
from ..core.registry import registered_families
from ..core.validation import checked_seed
from .options import split_options
from .policy import Policy
from .solver_policy import PAPER, RANDOM, REFERENCE, SolverPolicy

PRETRAINED = "pretrained"


@dataclass(frozen=True)
class Maker:
    """Builds a policy from a seed. Names have been looked up by now, so it builds the same in any process."""

    build: Callable[..., Any]
    target: Any
    options: dict[str, Any] = field(default_factory=dict)

    def __call__(self, seed: int | None) -> Any:
        options = dict(self.options)
        return self.build(self.target, checked_seed(options.pop("seed", seed)), options)


def _as_built(policy: Any, seed: int | None, options: dict[str, Any]) -> Any:
    return policy


def _from_factory(factory: Callable[..., Any], seed: int | None, options: dict[str, Any]) -> Any:
    name = short_name(factory)
    try:
        built = factory(**({"seed": seed} if "seed" in inspect.signature(factory).parameters else {}), **options)
    except Exception as error:  # the user's code can raise anything
        raise SkyhaulError(f"Cannot build the policy {name}: {error!r}") from error
    if isinstance(built, Policy):
        return built
    if callable(built):
        return SolverPolicy(built, seed, {})
    raise SkyhaulError(
        f"{name} is not a policy, which has the methods reset(env) and act(observation), nor a solver, which takes "
        "an instance."
    )


def _run_agent(folder: Path | None, seed: int | None, options: dict[str, Any]) -> Any:
    from ..agents.run_agent import RunAgent

    return RunAgent(folder, seed, **options)


def _zip_agent(path: Path, seed: int | None, options: dict[str, Any]) -> Any:
    from ..agents.zip_agent import ZipAgent

    return ZipAgent(path, seed, **options)


def can_run_agents() -> bool:
    """Whether the train extra is installed."""
    return all(find_spec(package) for package in ("sb3_contrib", "safetensors"))


def solver_names(chosen: Iterable[Family]) -> list[str]:
    """The reference policies of these families."""
    return list(dict.fromkeys(name for family in chosen for name in family.baselines.policies))


def _is_solver_name(name: str) -> bool:
    return name in (PAPER, REFERENCE, RANDOM) or any(
        name in family.baselines.policies for family in registered_families()
    )


def is_folder_name(given: str | os.PathLike[str]) -> bool:
    """Whether a policy's name stands for a folder. A reference policy's name wins over a folder of that name."""
    text = split_options(os.fspath(given))[0]
    if not (text and os.path.isdir(os.path.expanduser(text))):
        return False
    return not isinstance(given, str) or not (text == PRETRAINED or _is_solver_name(text))


def _takes_an_instance(code: Callable[..., Any], options: dict[str, Any]) -> bool:
    """Whether code is a solver, and not a class or function that builds a policy from options alone."""
    try:
        first = next(iter(inspect.signature(code).parameters.values()), None)
    except ValueError:  # compiled code may not say
        return not isinstance(code, type)
    if first is None or isinstance(code, type) or first.name in (*options, "seed"):
        return False
    return first.name == "instance" or (first.default is first.empty and first.kind is not first.VAR_KEYWORD)


def _from_code(code: Any, options: dict[str, Any], was_named: bool) -> Maker:
    if isinstance(code, type) and not was_named:
        raise SkyhaulError(f"{code.__name__} is a class. Pass an object of it: {code.__name__}().")
    if isinstance(code, Policy) and not isinstance(code, type):
        if options:
            raise SkyhaulError(
                f"{next(iter(options))} is an option for a policy's name, but this one is already built."
            )
        return Maker(_as_built, code)
    if not callable(code):
        raise SkyhaulError(
            f"{code!r:.80} is not a name, a function of an instance, or an object with reset(env) and act(observation)."
        )
    is_solver = not was_named or _takes_an_instance(code, options)
    return Maker(SolverPolicy if is_solver else _from_factory, code, options)


def _from_run(folder: Path, trust_code: bool, options: dict[str, Any]) -> Maker:
    from ..agents.run_folder import RunFolder, runs_in

    if runs := runs_in(folder):
        raise SkyhaulError(f"{folder} holds {len(runs)} runs, which only evaluate pools. Name one, such as {runs[0]}.")
    network = options.get("network")
    if network is None and (network := RunFolder(folder).read_recipe().outside_network) and not trust_code:
        raise SkyhaulError(
            f"The run {folder} names the network {network}, and importing that can run any code. "
            "If you trust it, add --trust-code (trust_code=True)."
        )
    if isinstance(network, str) and not is_code_name(network):
        raise SkyhaulError(
            f"The network of {folder}, {network}, cannot be imported. Pass it, as make_policy(run, network=build); "
            "or name a function that builds it, as RUN@network=module:function."
        )
    found = {"network": load(network) if isinstance(network, str) else network} if network else {}
    return Maker(_run_agent, folder.absolute(), options | found)


def find_policy(given: Any, trust_code: bool = False, /, **options: Any) -> Maker:
    """Look up what the user calls a policy. `make_policy` says what that may be."""
    if not isinstance(given, str | os.PathLike):
        return _from_code(given, options, was_named=False)
    text, written = split_options(os.fspath(given))
    options, path = written | options, Path(os.path.expanduser(text))
    if is_folder_name(given):
        return _from_run(path, trust_code, options)
    if text == PRETRAINED:
        return Maker(_run_agent, None, options)
    if isinstance(given, str) and _is_solver_name(text):
        return Maker(SolverPolicy, text, options)
    if os.path.isfile(path) and path.suffix.lower() == ".zip":
        if not trust_code:
            raise SkyhaulError(
                f"Loading {text} can run any code. If you trust it, add --trust-code or --trust-zip (trust_code=True)."
            )
        if isinstance(statistics := options.get("normalize"), str | os.PathLike):
            options["normalize"] = Path(statistics).expanduser().absolute()
        return Maker(_zip_agent, path.absolute(), options)
    if os.path.isfile(path):
        raise SkyhaulError(f"{text} is a file. Name the run folder that holds run.json and best.safetensors.")
    if is_code_name(text):
        return _from_code(load(text), options, was_named=True)
    raise unknown("policy or run folder", text, [*solver_names(registered_families()), PRETRAINED])


def make_policy(
    name: Any, seed: int | None = 0, *, trust_code: bool = False, trust_zip: bool = False, **options: Any
) -> Any:
    """A policy: call its `reset(env)` after each `env.reset`, and then `act(observation)` at each step.

    Args:
        name: A reference policy ("paper" and "reference" stand for each family's own), "pretrained", a run folder, an
            SB3 zip, your own function from an instance to a solution, or "module:name" of such a function or of a
            policy class. Options may follow a name, as in "exact@time_limit_s=5".
        seed: Seeds the policy's own chances, afresh at every reset.
        trust_code: Allow an SB3 zip, or a run that names a network outside Skyhaul. Loading either can run any code.
        trust_zip: The same as `trust_code`.
        **options: The policy's options, such as `time_limit_s` for `exact` or `samples` for an agent.
    """
    return find_policy(name, trust_code or trust_zip, **options)(seed)
