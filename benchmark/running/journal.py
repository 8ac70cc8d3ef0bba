"""An evaluation's episodes on disk as they finish, so that an interrupted one can be completed."""

import json
import os
import re
import warnings
from pathlib import Path
from typing import Any, get_type_hints

from ...core.errors import SkyhaulError
from ...core.files import check_format, read_json, write_json
from ...core.validation import validated
from ...core.versions import versions
from .episodes import Episode
from .plan import Plan

FORMAT = 1
_KINDS = get_type_hints(Episode) | {"trajectory": list | None}


def _comparable(value: Any, name: str) -> Any:
    """A setting less what may differ harmlessly: where files lie, and which of our modules holds a policy's class."""
    if name == "files" and isinstance(value, dict):
        return sorted(map(str, value.values()))
    return re.sub(r"^skyhaul\.[\w.]+:", "skyhaul:", value) if isinstance(value, str) else value


def _differences(stored: Any, given: Any, name: str = "") -> list[str]:
    if _comparable(stored, name) == _comparable(given, name) or name == "unlisted":  # those run again if missing
        return []
    if isinstance(stored, dict) and isinstance(given, dict):
        return [found for key in stored | given for found in _differences(stored.get(key), given.get(key), key)]
    return [f"{name} was {stored!r:.80} and is now {given!r:.80}"]


class Journal:
    """settings.json says what is being run, and episodes.jsonl gains a line for each finished episode."""

    def __init__(self, folder: Path) -> None:
        self.settings_file, self.episodes_file = folder / "settings.json", folder / "episodes.jsonl"

    def begin(self, plan: Plan) -> None:
        """Start a new evaluation."""
        content = {"format": FORMAT, "settings": plan.settings(), "versions": versions(), "states": [plan.states()]}
        write_json(self.settings_file, content)

    def note_states(self, plan: Plan) -> None:
        """Accept on resuming the states that the user's objects have come to by playing, beside their first ones."""
        stored = read_json(self.settings_file)
        if (states := plan.states()) not in stored.get("states", [states]):
            write_json(self.settings_file, stored | {"states": [stored["states"][0], states]})

    def labels(self) -> set[str]:
        """The policies that the evaluation began with."""
        try:
            return {
                label for env in read_json(self.settings_file)["settings"]["envs"].values() for label in env["policies"]
            }
        except (KeyError, TypeError, AttributeError):  # `resume` says what is wrong
            return set()

    def resume(self, plan: Plan) -> list[Episode]:
        """The episodes that an evaluation with these very settings has finished."""
        stored = read_json(self.settings_file)
        check_format(stored, FORMAT, self.settings_file)
        differences = _differences(stored.get("settings"), plan.settings(), "settings")
        now = plan.states()
        accepted = stored.get("states") or [now]  # the first release kept none
        changed = [name for name in accepted[0] | now if all(now.get(name) != own.get(name) for own in accepted)]
        if differences := differences or [f"{name} has changed" for name in changed]:
            raise SkyhaulError(
                f"{self.settings_file.parent} was begun with other settings: {'; '.join(differences[:3])}. "
                "Repeat its settings, or choose another --out."
            )
        if changes := _differences(stored.get("versions"), versions(), "versions"):
            warnings.warn(f"The finished episodes ran with other software: {'; '.join(changes)}.", stacklevel=2)
        content = self.episodes_file.read_bytes() if self.episodes_file.exists() else b""
        whole = content[: content.rfind(b"\n") + 1]
        if whole != content:  # killed in mid-line; that episode runs again
            os.truncate(self.episodes_file, len(whole))
        return [self._parse(line, number) for number, line in enumerate(whole.splitlines(), 1)]

    def _parse(self, line: bytes, number: int) -> Episode:
        try:
            episode = Episode.from_dict(
                {key: validated(key, _KINDS[key], value) for key, value in json.loads(line).items()}
            )
            if episode.feasible and episode.objective is None:
                raise ValueError
            return episode
        except (ValueError, TypeError, AttributeError, KeyError):
            raise SkyhaulError(f"{self.episodes_file}, line {number} is damaged. Delete it to run it again.") from None

    def add(self, episode: Episode) -> None:
        """Save one episode."""
        with self.episodes_file.open("a", encoding="utf-8") as file:
            file.write(json.dumps(episode.to_dict()) + "\n")
