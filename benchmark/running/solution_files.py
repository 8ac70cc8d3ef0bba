"""Reading a folder of solutions for the instances of one plan. A bad file fails its own instance, by name."""

import hashlib
import json
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ...core.errors import SkyhaulError, described
from ...core.factory import EnvFactory
from ...core.indices import COUNT_FROM_ZERO, FIRST_INDEX, counted_from_one, doubtful_fields, shows_zero
from ...core.loading import INSTANCE_ID, read_record, score
from ...core.records import Instance, Solution
from ...core.sources import record_files
from ...policies.solution_folder import SolutionFolder
from .instance_files import file_stems, folder_name, instance_id, plain_stem

_VOUCH = f"If they count from 0, add @{FIRST_INDEX}=0 to the policy."


@dataclass(frozen=True)
class SolutionFile:
    """One instance's solution, or why it has none.

    Attributes:
        names_instance: Whether the file has the instance's id.
        shows_zero: Whether its entries show that it counts from 0.
        is_doubtful: Whether it would mean something else if it counted from 1.
        claims_zero: Whether it says that it counts from 0, or Skyhaul wrote it.
        suits_one: Whether it is valid only if it counts from 1; or, where it claims nothing, better then.
    """

    path: Path
    solution: Solution | None = None
    failure: str | None = None
    names_instance: bool = False
    shows_zero: bool = False
    is_doubtful: bool = False
    claims_zero: bool = False
    suits_one: bool = False

    def failed(self, cause: str) -> "SolutionFile":
        """The same file, as one that fails its instance."""
        return replace(self, solution=None, failure=f"{self.path}: {cause}")

    @property
    def digest(self) -> str:
        """A digest of all that its episode depends on."""
        content = self.solution.to_dict() if self.solution else self.failure
        return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class SolutionFiles:
    """What a folder holds for a plan, and what a table must say of that."""

    folder: Path
    by_seed: Mapping[int, SolutionFile]
    notes: tuple[str, ...]

    @property
    def digests(self) -> dict[str, str]:
        """Each file's digest, by seed."""
        return {str(seed): file.digest for seed, file in self.by_seed.items()}


def read_solution_files(
    source: SolutionFolder, factory: EnvFactory, at: str | None, seeds: range, instance_of: Callable[[int], Instance]
) -> SolutionFiles:
    """The solutions of these seeds. An id, and within that a point of a sweep, may have a folder of its own."""
    folder = source.path
    for title in filter(None, [factory.name, at]):
        if (folder / folder_name(title)).is_dir():
            folder /= folder_name(title)
    paths = defaultdict(list)
    for path in record_files(folder):
        paths[plain_stem(path.stem)].append(path)
    stems = file_stems(factory, seeds)
    if not any(plain_stem(stem) in paths for stem in stems.values()):
        for_sweep = f" Or make a folder {folder_name(at)} in it, for this point of the sweep." if at else ""
        raise SkyhaulError(
            f"{folder} holds no solution of these instances. Name each file as `skyhaul instances` names its "
            f"instance, such as {stems[seeds[0]]}.mat, .npz or .json.{for_sweep}"
        )
    files = {
        seed: _read(paths.get(plain_stem(stem), []), folder / stem, instance_of(seed)) for seed, stem in stems.items()
    }
    notes = ["its solutions were made elsewhere, so its times are unknown"]
    if any(file.solution and not file.names_instance for file in files.values()):
        notes.append(f"files without an {INSTANCE_ID} are matched with instances by name alone")
        notes += _doubt_of_numbering(folder, set(paths), set(map(plain_stem, stems.values())))
    if not source.counts_from_zero:
        files = _failing_if_all_count_from_one(files)
        notes += _doubt_of_indices(folder, list(files.values()))
    return SolutionFiles(folder, files, tuple(notes))


def _read(paths: Sequence[Path], wanted: Path, instance: Instance) -> SolutionFile:
    if not paths:
        return SolutionFile(wanted, failure=f"{wanted}.mat, .npz or .json is missing.")
    file = SolutionFile(paths[0])
    if len(paths) > 1:
        return file.failed(f"{paths[1].name} is a solution of the same instance. Keep one.")
    try:
        solution, header, is_json = read_record(file.path, "solution", instance.family)
    except SkyhaulError as error:
        return replace(file, failure=str(error))
    if INSTANCE_ID in header and str(header[INSTANCE_ID]) != instance_id(instance):
        return file.failed(
            f"its {INSTANCE_ID} is that of another instance. Use the --env, settings and seeds of `skyhaul instances`."
        )
    file = SolutionFile(
        file.path,
        solution,
        names_instance=INSTANCE_ID in header,
        shows_zero=shows_zero(solution),
        is_doubtful=bool(doubtful_fields(solution)),
        claims_zero=FIRST_INDEX in header or (is_json and "format" in header),
    )
    return _checked(file, solution, instance)


def _earned(instance: Instance, solution: Solution | None) -> float | str:
    """The objective, 0 if the solution is infeasible, or why it does not fit the instance."""
    if solution is None:
        return "there is none"
    try:
        result = score(instance, solution)
    except SkyhaulError as error:
        return str(error)
    except Exception as error:  # an outside family's score may leave a wrong shape to NumPy
        return described(error)
    return result.objective if result.feasible else 0.0


def _checked(file: SolutionFile, solution: Solution, instance: Instance) -> SolutionFile:
    """A file whose solution has been tried on the instance, as it stands and as if it counted from 1."""
    as_it_stands = _earned(instance, solution)
    from_one = _earned(instance, counted_from_one(solution))
    if isinstance(from_one, str):
        file = replace(file, is_doubtful=False)
        return file.failed(as_it_stands) if isinstance(as_it_stands, str) else file
    if isinstance(as_it_stands, str):
        return replace(file, suits_one=True).failed(f"{as_it_stands} It seems to count from 1. {COUNT_FROM_ZERO}")
    return replace(file, suits_one=from_one > as_it_stands and not file.claims_zero)


def _failing_if_all_count_from_one(files: dict[int, SolutionFile]) -> dict[int, SolutionFile]:
    """One program wrote them all. So where most count from 1, the others fail too, even if their indices fit."""
    proofs = [file for file in files.values() if file.suits_one and file.failure]
    doubtful = [file for file in files.values() if file.is_doubtful]
    most_suit_one = 2 * sum(file.suits_one for file in doubtful) >= len(doubtful)
    if not (proofs and most_suit_one) or any(file.shows_zero for file in files.values()):
        return files
    cause = f"it seems to count from 1, as {proofs[0].path.name} does. {COUNT_FROM_ZERO} {_VOUCH}"
    return {seed: file.failed(cause) if file.is_doubtful and file.solution else file for seed, file in files.items()}


def _doubt_of_indices(folder: Path, files: Sequence[SolutionFile]) -> Iterator[str]:
    """What to say of files that are scored although they may count from 1."""
    doubtful = [file for file in files if file.solution and file.is_doubtful and not file.claims_zero]
    suspects = [file for file in doubtful if file.suits_one]
    if suspects:
        doubt = f"{suspects[0].path.name} would score better if it counted from 1, but is read as counting from 0"
        warnings.warn(f"Check the indices in {folder}: {doubt}. {COUNT_FROM_ZERO} {_VOUCH}", stacklevel=1)
        yield doubt
    elif doubtful and not any(file.shows_zero for file in files):
        yield f"its indices are read as counting from 0, which no file shows (@{FIRST_INDEX}=0 says so)"


def _doubt_of_numbering(folder: Path, present: set[str], wanted: set[str]) -> Iterator[str]:
    """Files that MATLAB's loop numbered from 1 would each meet the next instance."""
    if "0" in present or "0" not in wanted or "1" not in present:
        return
    if present == {str(number + 1) for number in range(len(wanted))}:
        raise SkyhaulError(
            f"The files in {folder} are numbered 1 to {len(wanted)}, but the instances 0 to {len(wanted) - 1}. "
            "Give each solution the name of its instance's file."
        )
    yield "its files begin at 1 but the instances at 0, so check that each has its own instance's number"
