"""An evaluation on disk: its plans, and its episodes as they finish. Every table and chart is made from these."""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, get_type_hints

from ...core.errors import SkyhaulError
from ...core.files import check_format, read_json, write_file, write_json, writing
from ...core.imports import UNSHOWN
from ...core.validation import validated
from ...core.versions import versions
from .episodes import Episode
from .summary import PlanSummary, PolicySummary, settings_of

FORMAT = 1
_FIELD_TYPES = get_type_hints(Episode) | {
    "metrics": dict[str, int | float],
    "solution": dict | None,
    "trajectory": list | None,
}


class Journal:
    """settings.json says what is being run, and episodes.jsonl gains a line for each finished episode."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.settings_file = folder / "settings.json"
        self.episodes_file = folder / "episodes.jsonl"

    @property
    def is_begun(self) -> bool:
        """Whether the folder holds an evaluation."""
        return self.settings_file.is_file()

    def _read_settings(self) -> dict[str, Any]:
        content = read_json(self.settings_file)
        check_format(content, FORMAT, self.settings_file)
        return content

    def read_versions(self) -> dict[str, Any]:
        """Those of the software with which the evaluation began."""
        return validated(f"{self.settings_file}: versions", dict[str, Any], self._read_settings().get("versions", {}))

    def read_plans(self) -> list[PlanSummary]:
        """What is being run. A folder of an earlier release says less."""
        content = self._read_settings()
        try:
            plans = content["plans"] if "plans" in content else list(map(asdict, _earlier_plans(content)))
            return validated("plans", list[PlanSummary], plans)
        except (SkyhaulError, KeyError, TypeError, AttributeError, IndexError) as error:
            raise SkyhaulError(f"{self.settings_file} is damaged ({error}). Restore it, or evaluate again.") from None

    def write_plans(self, plans: Sequence[PlanSummary], software: Mapping[str, Any] | None = None) -> None:
        """Say what is being run."""
        content = {"format": FORMAT, "settings": settings_of(plans), "versions": software or versions()}
        write_json(self.settings_file, content | {"plans": list(map(asdict, plans))}, indent=None)

    def read_episodes(self) -> list[Episode]:
        """The finished episodes. A line that a kill cut short is not one."""
        content = self.episodes_file.read_bytes() if self.episodes_file.exists() else b""
        whole_lines = content[: content.rfind(b"\n") + 1].splitlines()
        episodes = [self._parse(line, number) for number, line in enumerate(whole_lines, 1)]
        return list({episode.full_key: episode for episode in episodes}.values())

    def _parse(self, line: bytes, number: int) -> Episode:
        try:
            fields = {key: validated(key, _FIELD_TYPES[key], value) for key, value in json.loads(line).items()}
            episode = Episode.from_dict(fields)
            if episode.feasible and episode.objective is None:
                raise ValueError
            return episode
        except (ValueError, TypeError, AttributeError, KeyError, RecursionError):
            raise SkyhaulError(f"{self.episodes_file}, line {number} is damaged. Delete it to run it again.") from None

    def write_episodes(self, episodes: Iterable[Episode]) -> None:
        """Save these episodes in place of all that the folder holds."""
        write_file(self.episodes_file, "".join(map(_line, episodes)))

    def add(self, episode: Episode) -> None:
        """Save one more episode."""
        with writing(self.episodes_file), self.episodes_file.open("a", encoding="utf-8", newline="\n") as file:
            file.write(_line(episode))


def _line(episode: Episode) -> str:
    return json.dumps(episode.to_dict()) + "\n"


def _earlier_plans(content: dict[str, Any]) -> list[PlanSummary]:
    """The plans of releases 0.1.0 and 0.2.0. The second kept digests under `states`, whose names still tell much."""
    settings = content["settings"]
    plans = []
    for title, env_settings in settings["envs"].items():
        env, _, at = title.partition(", ")
        files = {path: digest for path, digest in env_settings.get("files", {}).items() if not path.endswith(".py")}
        env_files = {
            path: digest for path, digest in files.items() if json.dumps(path) in json.dumps(env_settings["keywords"])
        }
        weights = {path: digest for path, digest in files.items() if path not in env_files}
        plan = PlanSummary(
            env=env,
            at=at or None,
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
    ending = f" on {plan.title}"
    states = {name.removesuffix(ending): digest for name, digest in all_states.items() if name.endswith(ending)}
    digests = {}
    if "the instances" in states:
        digests[f"{plan.seeds[0]} to {plan.seeds[-1]}"] = states["the instances"]
    metrics = tuple(name.removeprefix("the metric ") for name in states if name.startswith("the metric "))
    return replace(plan, instance_digests=digests, metrics=metrics, keep_solutions="keep_solutions" in states)
