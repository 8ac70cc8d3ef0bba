"""The settings of a family whose sites can come from users' files."""

import os
from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self

from ..core.config import Config
from ..core.errors import SkyhaulError
from .folders import folder_files
from .options import TRACE_SETTINGS, SiteOptions
from .region import CROWD_FILES, Region, read_region
from .sources import Source


class SitedConfig(SiteOptions, Config):
    """Adds the options for reading site files."""

    # Each setting that names a site file, and the setting that counts those sites.
    site_files: ClassVar[dict[str, str]] = {}
    # The optional columns that are used, of each file that has any.
    site_quantities: ClassVar[dict[str, tuple[str, ...]]] = {}
    # Settings that size the area, which site files do instead.
    area_settings: ClassVar[tuple[str, ...]] = ()

    sampling: Literal["random", "neighbourhood"] = "random"  # how an episode takes fewer sites than a file has

    @classmethod
    def from_preset(cls, preset: Mapping[str, Any], defaults: Mapping[str, Any], settings: Mapping[str, Any]) -> Self:
        """A site file replaces the count that lies under it, unless episodes draw or gather that many from it."""
        chosen = {**defaults, **settings}
        replaced = dict(cls.site_files)
        if chosen.get("sampling") == "neighbourhood":
            replaced = {}
        elif chosen.get("weight_column") is not None:
            replaced = {name: count for name, count in replaced.items() if name not in CROWD_FILES}
        fields = dict(preset)
        for layer in (defaults, settings):
            fields |= {count: None for name, count in replaced.items() if layer.get(name) is not None}
            fields |= layer
        config = cls(**fields)
        for name, reason in config._idle_settings().items():
            if settings.get(name) is not None:
                raise SkyhaulError(f"{name} has no effect, because {reason}. Leave it out.")
        return config

    def _idle_settings(self) -> dict[str, str]:
        """The settings that would have no effect, each with the reason."""
        files = [name for name in self.site_files if getattr(self, name) is not None]
        idle: dict[str, str] = {}
        if files:
            idle |= dict.fromkeys(self.area_settings, f"{files[0]} sizes the area")
        else:
            names = [*SiteOptions.model_fields, *(["sampling"] if self.takes_neighbourhoods else [])]
            idle |= dict.fromkeys(names, "no site file is given")
        if not any(name in CROWD_FILES for name in files):
            idle["weight_column"] = "no users_file or machines_file is given"
        return idle | dict.fromkeys(TRACE_SETTINGS, "no users_trace is given")

    def _check(self) -> None:
        super()._check()
        if self.weight_column is not None and self.takes_neighbourhoods:
            raise SkyhaulError(
                "weight_column draws from the whole grid, so it cannot go with sampling='neighbourhood'. "
                "Crop the files with bbox instead."
            )

    def files(self) -> list[str]:
        """A folder stands for the files in it."""
        files = []
        for path in super().files():
            if os.path.isdir(os.path.expanduser(path)):
                files += [os.path.join(path, name) for name in folder_files(path)]
            else:
                files.append(path)
        return files

    @property
    def allows_neighbourhoods(self) -> bool:
        """Whether the other settings could go with them."""
        return self.weight_column is None

    @property
    def takes_neighbourhoods(self) -> bool:
        """Whether each episode takes the sites around one of them, in an area of its own."""
        return self.sampling == "neighbourhood"

    @property
    def closer_sites(self) -> str:
        """The settings that bring an episode's sites closer together, for a message."""
        if not self.has_files:
            return f"lower {' or '.join(self.area_settings)}"
        if self.takes_neighbourhoods or not self.allows_neighbourhoods:
            return "crop to a denser district with bbox"
        return "set sampling='neighbourhood', or crop with bbox"

    def read_region(self, trace: Source | None = None) -> Region:
        """The sites of all the files that the settings name, on one map."""
        sources = {name: getattr(self, name) for name in self.site_files if getattr(self, name) is not None}
        return read_region(sources, self, quantities=self.site_quantities, trace=trace)

    def count(self, region: Region, file_setting: str) -> int:
        """How many sites of one kind an episode has: the count given, else all those in the file."""
        count_setting = self.site_files[file_setting]
        count = getattr(self, count_setting)
        sites = region.sites.get(file_setting)
        if sites is None:
            if count is None:
                raise SkyhaulError(f"{count_setting} must be a number unless {file_setting} is given.")
            return count
        if self.weight_column is not None and file_setting in CROWD_FILES:
            if count is None:
                raise SkyhaulError(f"{count_setting} must be a number, since weight_column draws that many.")
            return count
        if count is not None and count > len(sites) and not self.takes_neighbourhoods:
            raise SkyhaulError(
                f"{count_setting} is {count}, but {sites.path} gives only {len(sites)} sites. "
                f"Lower {count_setting}, or leave it out to use them all."
            )
        count = len(sites) if count is None else min(count, len(sites))
        fields: dict[str, Any] = dict(self, **{count_setting: count})
        try:
            type(self)(**fields)
        except SkyhaulError as error:
            nearest = "set sampling='neighbourhood', " if self.allows_neighbourhoods else ""
            raise SkyhaulError(
                f"{sites.path} gives {len(sites)} sites. {error} Set {count_setting} to sample them, {nearest}or crop "
                "with bbox."
            ) from None
        return count
