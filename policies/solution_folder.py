"""`solutions@folder=DIR`: answers that were made elsewhere, and that only an evaluation can match with instances."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from ..core.errors import SkyhaulError, unknown
from ..core.indices import FIRST_INDEX, check_first_index

SOLUTIONS = "solutions"
FOLDER = "folder"


@dataclass(frozen=True)
class SolutionFolder:
    """A folder with one solution file for each instance.

    Attributes:
        counts_from_zero: Whether the user vouches for that, so that nothing need be doubted.
    """

    path: Path
    counts_from_zero: bool


def find_solution_folder(text: str, options: Mapping[str, object]) -> SolutionFolder:
    """The folder that a policy's name and its options stand for."""
    for option in options.keys() - {FOLDER, FIRST_INDEX}:
        raise unknown(f"option of {SOLUTIONS}", option, [FOLDER, FIRST_INDEX])
    check_first_index(options.get(FIRST_INDEX))
    folder = options.get(FOLDER)
    if not isinstance(folder, str | os.PathLike):  # a name such as 1.50, which was read as a number
        folder = text.partition(f"@{FOLDER}=")[2].partition("@")[0]
    if not folder:
        raise SkyhaulError(f"{SOLUTIONS} needs its folder, as in {SOLUTIONS}@{FOLDER}=DIR.")
    if not os.path.isdir(os.path.expanduser(folder)):
        raise SkyhaulError(f"{SOLUTIONS}: there is no folder {folder}.")
    return SolutionFolder(Path(os.path.expanduser(folder)), options.get(FIRST_INDEX) is not None)
