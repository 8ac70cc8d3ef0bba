"""From a name, function, class, run folder or file to a `PolicySpec`."""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from ..agents import require_agents_extra, require_train_extra
from ..agents.run_agent import RunAgent
from ..agents.run_folder import runs_in
from ..agents.saved_run import SavedRun, pooling_note, read_run
from ..agents.shipped_graphs import can_run_shipped
from ..core.errors import SkyhaulError, unknown
from ..core.files import PathLike, read_bytes
from ..core.imports import code_name, is_code_name, load, parameters_of, short_name
from ..core.records import Solution
from ..core.registry import family_of, registered_families
from ..core.validation import checked_seed
from ..envs.player import Player
from .options import START, split_options, takes_start
from .players import SolverPolicy
from .policy import Policy
from .reference import ReferencePolicy, is_reference_name, reference_names, solvers_named
from .solution_folder import FOLDER, SOLUTIONS, find_solution_folder
from .solvers import Solver
from .spec import Make, PolicySpec
from .starts import PolicyStart, split_start_options

PRETRAINED = "pretrained"
PolicyLike = PathLike | Policy | Callable[..., Any]
Options = Mapping[str, Any]


def can_run_pretrained(preset: str) -> bool:
    """Whether an agent ships for a family's own id, and the extra that it needs is installed."""
    return can_run_shipped(family_of(preset), preset)


def default_label(policy: PolicyLike) -> str:
    """What a table calls a policy that was given no label."""
    if isinstance(policy, str | os.PathLike):
        return os.fspath(policy)
    if isinstance(policy, ReferencePolicy | SolverPolicy):
        return _with_options(policy.title, policy.options)
    if isinstance(policy, partial):
        return _with_options(short_name(policy), policy.keywords)
    return str(getattr(policy, "name", short_name(policy)))


def _with_options(name: str, options: Options) -> str:
    return name + "".join(f"@{key}={value!s:.20}" for key, value in options.items())


# Each of these builds one kind of policy, from what was looked up, a seed and options.


def _solver_policy(function: Callable[..., Any], seed: int | None, options: Options) -> Policy:
    return SolverPolicy(Solver(function, short_name(function), seed, options))


def _as_built(policy: Policy, seed: int | None, options: Options) -> Policy:
    return policy


def _from_builder(builder: Callable[..., Any], seed: int | None, options: Options) -> Policy:
    name = short_name(builder)
    if any(parameter.name == "seed" for parameter in parameters_of(builder) or ()):
        options = {"seed": seed, **options}
    try:
        built = builder(**options)
    except Exception as error:  # the user's code can raise anything
        raise SkyhaulError(f"Cannot build the policy {name}: {error!r}") from error
    if isinstance(built, Policy):
        return built
    if callable(built):
        return _solver_policy(built, seed, {})
    raise SkyhaulError(
        f"{name} is not a policy, which has the methods reset(env) and act(observation), nor a solver, which takes "
        "an instance."
    )


def _run_agent(run: SavedRun | None, seed: int | None, options: Options) -> Policy:
    if run:
        require_train_extra()
    return RunAgent(run, seed, **options)


def _onnx_agent(file: tuple[Path, bytes], seed: int | None, options: Options) -> Policy:
    require_agents_extra()
    from ..agents.onnx_agent import OnnxAgent
    from ..agents.runtime import Graph

    return OnnxAgent(Graph(*file), seed, **options)


def _zip_agent(file: tuple[Path, bytes], seed: int | None, options: Options) -> Policy:
    require_train_extra()
    from ..agents.zip_agent import ZipAgent

    return ZipAgent(*file, seed, **options)


def _refuse_solutions(seed: int | None) -> Policy:
    raise SkyhaulError(
        f"Only evaluate takes {SOLUTIONS}@{FOLDER}=, as a row of its own. To look at one of its files, give that to "
        "skyhaul.score or skyhaul.render."
    )


def _maker(build: Callable[[Any, int | None, Options], Policy], target: object, options: Options) -> Make:
    """What builds a policy from a seed. The option `seed` takes that seed's place."""

    def make(seed: int | None) -> Policy:
        other_options = {key: value for key, value in options.items() if key != "seed"}
        return build(target, checked_seed(options.get("seed", seed)), other_options)

    return make


# Each of these looks up one kind of thing that the user may give.


def _takes_an_instance(code: Callable[..., Any], options: Options) -> bool:
    """Whether code is a solver, and not a class or function that builds a policy from options alone."""
    if isinstance(code, type):
        return False
    parameters = parameters_of(code)
    if parameters is None:
        return True
    if not parameters or parameters[0].name in (*options, "seed"):
        return False
    first = parameters[0]
    return first.name == "instance" or (first.default is first.empty and first.kind is not first.VAR_KEYWORD)


def _code_maker(code: object, options: Options, was_named: bool) -> Make:
    if isinstance(code, type) and not was_named:
        raise SkyhaulError(f"{code.__name__} is a class. Pass an object of it: {code.__name__}().")
    if isinstance(code, Policy) and not isinstance(code, type):
        for option in options:
            raise SkyhaulError(f"{option} is an option for a policy's name, but this one is already built.")
        return _maker(_as_built, code, options)
    if not callable(code):
        raise SkyhaulError(
            f"{code!r:.80} is not a name, a function of an instance, or an object with reset(env) and act(observation)."
        )
    if was_named and not _takes_an_instance(code, options):
        return _maker(_from_builder, code, options)
    return _maker(_solver_policy, code, options)


def _from_object(policy: Any, options: Options) -> PolicySpec:
    maker = _code_maker(policy, options, was_named=False)
    identity = f"{type(policy).__module__}:{default_label(policy)}"
    if inspect.isroutine(policy):
        identity = code_name(policy)
    if isinstance(policy, Player) and not isinstance(policy, ReferencePolicy | SolverPolicy):  # an agent
        identity = _with_options(identity, policy.options)
    is_ours = isinstance(policy, Player) and not isinstance(policy, SolverPolicy)
    return PolicySpec(identity, {None: maker}, is_users_code=not is_ours)


def network_of(run: SavedRun, network: Any, trust_code: bool) -> Callable[..., Any] | None:
    """The user's function that builds a run's network: the one given, or else any that the run names."""
    if network is None:
        network = run.recipe.outside_network
        if network and not trust_code:
            raise SkyhaulError(
                f"The run {run.path} names the network {network}, and importing that can run any code. "
                "If you trust it, add --trust-code (trust_code=True)."
            )
    if isinstance(network, str):
        if not is_code_name(network):
            raise SkyhaulError(
                f"The network of {run.path}, {network}, cannot be imported. Pass it, as make_policy(run, "
                "network=build); or name a function that builds it, as RUN@network=module:function."
            )
        return load(network)
    return network


def _run_maker(run: SavedRun, trust_code: bool, options: Options) -> Make:
    return _maker(_run_agent, run, {**options, "network": network_of(run, options.get("network"), trust_code)})


def find_run(text: str, trust_code: bool = False) -> tuple[SavedRun, Callable[..., Any] | None]:
    """The run in a folder, and what builds its network. The folder may be followed by @network=module:function."""
    name, options = split_options(text)
    for option in options.keys() - {"network"}:
        raise SkyhaulError(f"{option} is an option for playing. Give it to the exported file, as FILE@{option}=...")
    folder = Path(os.path.abspath(os.path.expanduser(name)))
    for member in runs_in(folder):
        raise SkyhaulError(f"{folder} holds several runs. Name one, such as {member}.")
    run = read_run(folder)
    return run, network_of(run, options.get("network"), trust_code)


def _from_folder(folder: Path, identity: str, trust_code: bool, options: Options) -> PolicySpec:
    members = runs_in(folder)
    if not members:
        run = read_run(folder)
        return PolicySpec(identity, {None: _run_maker(run, trust_code, options)}, runs=(run,))
    runs = tuple(map(read_run, members))
    makers: dict[str | None, Make] = {run.path.name: _run_maker(run, trust_code, options) for run in runs}
    return PolicySpec(identity, makers, runs=runs, notes=(pooling_note(folder, runs),))


def _from_file(file: Path, identity: str, trust_code: bool, options: Options) -> PolicySpec:
    if file.suffix.lower() == ".onnx":
        return PolicySpec(identity, {None: _maker(_onnx_agent, (file, read_bytes(file)), options)})
    if file.suffix.lower() != ".zip":
        raise SkyhaulError(f"{file} is a file. Name the run folder that holds run.json and best.safetensors.")
    if not trust_code:
        raise SkyhaulError(
            f"Loading {file} can run any code. If you trust it, add --trust-code or --trust-zip (trust_code=True)."
        )
    statistics = options.get("normalize")
    if isinstance(statistics, str | os.PathLike):
        statistics_file = Path(statistics).expanduser().absolute()
        options = {**options, "normalize": (statistics_file, read_bytes(statistics_file))}
    return PolicySpec(identity, {None: _maker(_zip_agent, (file, file.read_bytes()), options)})


def _with_start(options: Options, solvers: Iterable[Any], trust_code: bool) -> dict[str, Any]:
    """Options in which `start` has been looked up, if one of these solvers begins from a solution."""
    start = options.get(START)
    if start is None or not any(callable(solver) and takes_start(solver) for solver in solvers):
        return dict(options)
    for_search, for_start = split_start_options(options)
    if isinstance(start, Solution):
        return for_search | {START: PolicyStart("the given solution", _from_object(lambda instance: start, for_start))}
    try:
        spec = find_one_policy(start, trust_code, **for_start)
    except SkyhaulError as error:
        raise SkyhaulError(f"{START}: {error}") from None
    return for_search | {START: PolicyStart(_with_options(default_label(start), for_start), spec)}


def find_policy(policy: PolicyLike, trust_code: bool = False, /, **options: Any) -> PolicySpec:
    """Look up what the user calls a policy. `make_policy` says what that may be. Files are read now, and only once."""
    if not isinstance(policy, str | os.PathLike):
        return _from_object(policy, _with_start(options, [policy], trust_code))
    text = os.fspath(policy)
    name, written_options = split_options(text)
    options = written_options | options
    if isinstance(policy, str) and name == PRETRAINED:  # such a name wins over a folder of that name
        return PolicySpec(text, {None: _maker(_run_agent, None, options)})
    if isinstance(policy, str) and is_reference_name(name):
        options = _with_start(options, solvers_named(name), trust_code)
        return PolicySpec(text, {None: _maker(ReferencePolicy, name, options)})
    path = Path(os.path.abspath(os.path.expanduser(name)))
    identity = f"{path}{text.removeprefix(name)}"
    if name == SOLUTIONS and (FOLDER in options or not path.exists()):
        return PolicySpec(text, {None: _refuse_solutions}, solution_folder=find_solution_folder(text, options))
    if name and os.path.isdir(path):
        return _from_folder(path, identity, trust_code, options)
    if os.path.isfile(path):
        return _from_file(path, identity, trust_code, options)
    if is_code_name(name):
        code = load(name)
        if callable(code) and _takes_an_instance(code, options):
            options = _with_start(options, [code], trust_code)
        return PolicySpec(text, {None: _code_maker(code, options, was_named=True)}, is_users_code=True)
    raise unknown("policy or run folder", name, [*reference_names(registered_families()), PRETRAINED])


def find_one_policy(policy: PolicyLike, trust_code: bool = False, /, **options: Any) -> PolicySpec:
    """As `find_policy`, where a folder of runs will not do."""
    spec = find_policy(policy, trust_code, **options)
    if spec.solution_folder:
        _refuse_solutions(None)
    if None not in spec.makers:
        first = spec.runs[0].path
        raise SkyhaulError(
            f"{first.parent} holds {len(spec.runs)} runs, which only evaluate pools. Name one, such as {first}."
        )
    return spec


def make_policy(
    name: PolicyLike, seed: int | None = 0, *, trust_code: bool = False, trust_zip: bool = False, **options: Any
) -> Policy:
    """A policy: call its `reset(env)` after each `env.reset`, and then `act(observation)` at each step.

    Args:
        name: A reference policy ("paper" and "reference" stand for each family's own), "pretrained", a run folder, an
            exported .onnx file, an SB3 zip, your own function from an instance to a solution, or "module:name" of
            such a function or of a policy class. Options may follow a name, as in "exact@time_limit_s=5".
        seed: Seeds the policy's own randomness, afresh at every reset.
        trust_code: Allow an SB3 zip, or a run that names a network outside Skyhaul. Loading either can run any code.
        trust_zip: The same as `trust_code`.
        **options: The policy's options, such as `time_limit_s` for `exact` or `samples` for an agent. A search's
            `start` is any policy, as in `start="pretrained@samples=8"`, or a solution.
    """
    return find_one_policy(name, trust_code or trust_zip, **options).make(seed)
