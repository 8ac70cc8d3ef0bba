"""The settings of a family whose sites can come from users' files."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

from .config import Config
from .errors import SkyhaulError
from .sites import Region, SiteOptions, read_region


class SitedConfig(SiteOptions, Config):
    """Adds the options for reading site files."""

    # Each setting that names a site file, and the setting that counts those sites.
    site_files: ClassVar[dict[str, str]] = {}
    # Settings that size the area, which site files do instead.
    area_settings: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def from_preset(cls, preset: Mapping[str, Any], settings: Mapping[str, Any]) -> Self:
        """A preset with the user's settings on top. A site file replaces the preset's count, but not the user's."""
        counts = {count: None for name, count in cls.site_files.items() if settings.get(name) is not None}
        config = cls(**{**preset, **counts, **settings})
        files = [name for name in cls.site_files if getattr(config, name) is not None]
        unused = cls.area_settings if files else SiteOptions.model_fields
        if idle := [name for name in unused if settings.get(name) is not None]:
            reason = f"{files[0]} sizes the area" if files else "no site file is given"
            raise SkyhaulError(f"{idle[0]} has no effect, because {reason}. Leave it out.")
        return config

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
        if count is not None and count > len(sites):
            raise SkyhaulError(
                f"{count_setting} is {count}, but {sites.path} gives only {len(sites)} sites. "
                f"Lower {count_setting}, or leave it out to use them all."
            )
        count = len(sites) if count is None else count
        try:
            self.from_preset(dict(self) | {count_setting: count}, {})
        except SkyhaulError as error:
            raise SkyhaulError(
                f"{sites.path} gives {len(sites)} sites. {error} Set {count_setting} to sample them, or crop with bbox."
            ) from None
        return count
