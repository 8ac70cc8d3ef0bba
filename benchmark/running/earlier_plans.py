"""The plans in a settings.json of releases 0.1.0 and 0.2.0, which say less than today's."""

import json
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...core.files import parse_value
from ...core.imports import UNSHOWN
from ...core.keywords import written
from .summary import PlanSummary, PolicySummary


def earlier_plans(content: Mapping[str, Any]) -> list[PlanSummary]:
    """The plans in the content of such a file."""
    settings = content["settings"]
    plans = []
    for title, env_settings in settings["envs"].items():
        env, _, at = title.partition(", ")
        files = {path: digest for path, digest in env_settings.get("files", {}).items() if not path.endswith(".py")}
        keywords_text = json.dumps(env_settings["keywords"])
        env_files = {path: digest for path, digest in files.items() if json.dumps(path) in keywords_text}
        weights = {path: digest for path, digest in files.items() if path not in env_files}
        plan = PlanSummary(
            env=env,
            at=at or None,
            swept=_swept(at),
            keywords=env_settings["keywords"],
            files=env_files,
            first_seed=settings["seed"],
            num_seeds=settings["episodes"],
            time_limit_s=settings["time_limit_s"],
            metrics=None,
            keep_solutions=None,
            policies=_earlier_policies(env_settings["policies"], weights),
            unlisted=tuple(env_settings.get("unlisted", ())),
        )
        plans.append(_with_states(plan, content["states"][0]) if content.get("states") else plan)
    return plans


def _earlier_policies(identities: dict[str, str], weights: dict[str, str]) -> dict[str, PolicySummary]:
    """A run's files lie under its path. The others may belong to any policy that is not named by a path."""
    files: dict[str, dict[str, str]] = {label: {} for label in identities}
    paths = {label: identity.partition("@")[0] for label, identity in identities.items() if os.path.isabs(identity)}
    for path, digest in weights.items():
        owners = [label for label, folder in paths.items() if Path(path).is_relative_to(folder)]
        for label in owners or identities.keys() - paths.keys():
            files[label][path] = digest
    policies = {}
    for label, identity in identities.items():
        is_agent_object = identity.startswith("skyhaul.agents.")  # whose options were not written down
        policies[label] = PolicySummary(identity + UNSHOWN if is_agent_object else identity, files[label])
    return policies


def _with_states(plan: PlanSummary, all_states: dict[str, str]) -> PlanSummary:
    """A plan with what release 0.2.0's `states` show: the instances' digest, the metrics and `keep_solutions`."""
    ending = f" on {plan.title}"
    states = {name.removesuffix(ending): digest for name, digest in all_states.items() if name.endswith(ending)}
    digests = {}
    if "the instances" in states:
        digests[f"{plan.seeds[0]} to {plan.seeds[-1]}"] = states["the instances"]
    metrics = tuple(name.removeprefix("the metric ") for name in states if name.startswith("the metric "))
    return replace(plan, instance_digests=digests, metrics=metrics, keep_solutions="keep_solutions" in states)


def _swept(at: str) -> tuple[str, Any] | None:
    if not at:
        return None
    setting, _, text = at.partition(", ")[0].partition("=")
    return setting, written(parse_value(text))
