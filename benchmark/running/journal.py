"""An evaluation on disk: its plans, and its episodes as they finish. Every table and chart is made from these."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, get_type_hints

from pydantic import Field

from ...core.errors import SkyhaulError
from ...core.files import check_format, read_json, write_file, write_json, writing
from ...core.validation import validated
from ...core.versions import versions
from .earlier_plans import earlier_plans
from .episodes import Episode
from .summary import PlanSummary, settings_of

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

    @property
    def is_of_earlier_release(self) -> bool:
        """Whether its plans lack what tables need, such as the unit and the rival."""
        return "plans" not in self._read_settings()

    def read_plans(self) -> list[PlanSummary]:
        """What is being run."""
        return plans_in(self._read_settings(), self.settings_file)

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


def plans_in(content: Mapping[str, Any], source: Path) -> list[PlanSummary]:
    """The plans that a file of any release holds."""
    try:
        plans = content["plans"] if "plans" in content else list(map(asdict, earlier_plans(content)))
        return validated("plans", Annotated[list[PlanSummary], Field(min_length=1)], plans)
    except (SkyhaulError, KeyError, TypeError, AttributeError, IndexError) as error:
        raise SkyhaulError(f"{source} is damaged ({error}). Restore it, or evaluate again.") from None


def _line(episode: Episode) -> str:
    return json.dumps(episode.to_dict()) + "\n"
