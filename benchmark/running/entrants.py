"""The policies of a comparison: their labels, and what tells one from another when an evaluation is resumed."""

import inspect
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from ...core.errors import SkyhaulError
from ...core.imports import code_name, short_name
from ...core.records import Instance
from ...core.registry import get_family
from ...policies.names import Maker, find_policy, is_folder_name
from ...policies.options import split_options
from ...policies.solver_policy import SolverPolicy, own_name
from .best_known import LABEL as BEST_KNOWN


@dataclass
class Entrant:
    """One row of a table.

    Attributes:
        given: What the user called it, with stand-in names replaced and paths in full.
        makers: One for each run of a folder of runs; otherwise one, under None.
        note: What the table must say about it.
        files: The weights or source code behind it.
        runs: The run folders behind it.
        plays_batches: Whether it can play many instances at once, with the results that it has alone.
    """

    given: Any
    makers: dict[str | None, Maker]
    note: str = ""
    files: list[Any] = field(default_factory=list)
    runs: list[Path] = field(default_factory=list)
    plays_batches: bool = False

    @property
    def solver(self) -> str | None:
        """The name of the family's solver that it is, if it is one."""
        maker = next(iter(self.makers.values()))
        named = maker.target.solver if isinstance(maker.target, SolverPolicy) else maker.target
        return named if isinstance(named, str) else None

    @property
    def identity(self) -> str:
        """What it stands for, as far as a name can say."""
        if isinstance(self.given, str):
            return self.given
        return (
            code_name(self.given)
            if inspect.isroutine(self.given)
            else f"{type(self.given).__module__}:{default_label(self.given)}"
        )


def several(given: Any) -> Iterable[Any]:
    """What was given as one or as many, as many."""
    return [given] if isinstance(given, str) or not isinstance(given, Iterable) else given


def default_label(policy: Any) -> str:
    """What a table calls a policy that was given no label."""
    if isinstance(policy, str | os.PathLike):
        return os.fspath(policy)
    if isinstance(policy, SolverPolicy | partial):
        name, options = (
            (short_name(policy), policy.keywords) if isinstance(policy, partial) else (policy.name, policy.options)
        )
        return name + "".join(f"@{key}={value!s:.20}" for key, value in options.items())
    return str(getattr(policy, "name", short_name(policy)))


def labelled(policies: Any) -> dict[str, Any]:
    """Policies by label."""
    named = (
        policies.items() if isinstance(policies, Mapping) else [(default_label(own), own) for own in several(policies)]
    )
    found: dict[str, Any] = {}
    for label, policy in named:
        if not isinstance(label, str) or label == BEST_KNOWN:
            raise SkyhaulError(f"{label!r} cannot be a policy's label. Use other text.")
        if label in found:
            raise SkyhaulError(f"Two policies are called {label!r}. Drop one, or pass a dict of labels to policies.")
        found[label] = policy
    return found


def enter(label: str, policy: Any, instance: Instance, trust_code: bool) -> tuple[str, Entrant]:
    """Look a policy up for instances like this one. "paper" and "reference" give way to the solvers' own names."""
    if isinstance(policy, str):
        label, policy = own_name(label, instance) if label == policy else label, own_name(policy, instance)
    own = isinstance(policy, SolverPolicy) and isinstance(policy.solver, str)
    baselines = get_family(instance.family).baselines
    if label in (baselines.solver_for(role, instance) for role in ("paper", "strongest")) and label != (
        default_label(policy) if own else policy
    ):
        raise SkyhaulError(f"The label {label!r} belongs to a reference policy. Give yours another, through a dict.")
    if not isinstance(policy, str | os.PathLike):
        return label, Entrant(policy, {None: find_policy(policy)})
    text = os.fspath(policy)
    name, options = split_options(text)
    if not is_folder_name(policy):
        maker = find_policy(policy, trust_code)
        return label, Entrant(
            f"{maker.target}{text.removeprefix(name)}" if isinstance(maker.target, Path) else text, {None: maker}
        )
    from ...agents.run_folder import runs_in

    folder = Path(os.path.abspath(os.path.expanduser(name)))
    runs = runs_in(folder)
    makers: dict[str | None, Maker] = {run.name: find_policy(run, trust_code, **options) for run in runs}
    entrant = Entrant(
        f"{folder}{text.removeprefix(name)}",
        makers or {None: find_policy(folder, trust_code, **options)},
        runs=runs or [folder],
    )
    entrant.note = _check_runs(folder, runs) if runs else ""
    return label, entrant


def _check_runs(folder: Path, runs: list[Path]) -> str:
    """Refuse to pool runs that differ in more than their seeds. Returns what a table must say about them."""
    from ...agents.run_folder import RunFolder

    recipes = {run.name: RunFolder(run).read_recipe().to_dict() for run in runs}
    first, seeds = recipes[runs[0].name], {recipe["seed"] for recipe in recipes.values()}
    for name, recipe in recipes.items():
        if differing := [key for key in recipe if key != "seed" and recipe[key] != first[key]]:
            raise SkyhaulError(
                f"{folder} cannot be one row: its runs {runs[0].name} and {name} differ in {differing[0]}, and not "
                "only in their seeds. Name each run."
            )
    if len(seeds) < len(runs):
        raise SkyhaulError(f"{folder} holds two runs of one seed, which would count as independent. Remove one.")
    if blank := [run.name for run in runs if not RunFolder(run).best_file.exists()]:
        raise SkyhaulError(f"{folder}: the run {blank[0]} has no weights yet. Finish it with train --resume.")
    records = {run.name: RunFolder(run).read_record() for run in runs}
    unfinished = [name for name, own in records.items() if own.share_done < 1]
    steps = [own.steps for own in records.values()]
    length = f"{min(steps):,}" + (f" to {max(steps):,}" if max(steps) > min(steps) else "")
    return f"{len(runs)} training runs of {length} steps" + (
        f", of which {', '.join(unfinished)} did not finish" if unfinished else ""
    )
