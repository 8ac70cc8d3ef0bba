"""The settings of a family whose sites can come from users' files."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self

from ..core.config import Config
from ..core.errors import SkyhaulError
from .options import SiteOptions
from .region import Region, read_region


class SitedConfig(SiteOptions, Config):
    """Adds the options for reading site files."""

    # Each setting that names a site file, and the setting that counts those sites.
    site_files: ClassVar[dict[str, str]] = {}
    # Settings that size the area, which site files do instead.
    area_settings: ClassVar[tuple[str, ...]] = ()

    sampling: Literal["random", "neighbourhood"] = "random"  # how an episode takes fewer sites than a file has

    @classmethod
    def from_preset(cls, preset: Mapping[str, Any], defaults: Mapping[str, Any], settings: Mapping[str, Any]) -> Self:
        """A site file replaces the count that lies under it, unless episodes take neighbourhoods of that many."""
        fields, keeps_counts = dict(preset), {**defaults, **settings}.get("sampling") == "neighbourhood"
        for layer in (defaults, settings):
            fields |= {
                count: None
                for name, count in cls.site_files.items()
                if layer.get(name) is not None and not keeps_counts
            }
            fields |= layer
        config = cls(**fields)
        files = [name for name in cls.site_files if getattr(config, name) is not None]
        if files:
            unused = list(cls.area_settings)
        elif config.files():  # another kind of file, such as a trace, is read with the same options
            unused = []
        else:
            unused = [*SiteOptions.model_fields, *(["sampling"] if keeps_counts else [])]
        if idle := [name for name in unused if settings.get(name) is not None]:
            reason = f"{files[0]} sizes the area" if files else "no site file is given"
            raise SkyhaulError(f"{idle[0]} has no effect, because {reason}. Leave it out.")
        return config

    @property
    def takes_neighbourhoods(self) -> bool:
        """Whether each episode takes the sites around one of them, in an area of its own."""
        return self.sampling == "neighbourhood"

    @property
    def closer_sites(self) -> str:
        """The settings that bring an episode's sites closer together, for a message."""
        if not self.files():
            return f"lower {' or '.join(self.area_settings)}"
        if self.takes_neighbourhoods:
            return "crop to a denser district with bbox"
        return "set sampling='neighbourhood', or crop with bbox"

    def read_region(self) -> Region:
        """The sites of all the files that the settings name, on one map."""
        return read_region({name: path for name in self.site_files if (path := getattr(self, name)) is not None}, self)

    def count(self, region: Region, file_setting: str) -> int:
        """How many sites of one kind an episode has: the count given, else all those in the file."""
        count_setting = self.site_files[file_setting]
        count, sites = getattr(self, count_setting), region.sites.get(file_setting)
        if sites is None:
            if count is None:
                raise SkyhaulError(f"{count_setting} must be a number unless {file_setting} is given.")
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
            raise SkyhaulError(
                f"{sites.path} gives {len(sites)} sites. {error} Set {count_setting} to sample them, set "
                "sampling='neighbourhood', or crop with bbox."
            ) from None
        return count
