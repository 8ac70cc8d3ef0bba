"""Running jobs in this process, on the local cores or on Ray."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from pickle import PicklingError
from typing import Annotated

from joblib import Parallel, delayed
from pydantic import Field

from ...core.errors import SkyhaulError
from ...core.validation import Model
from .episodes import Episode, Job, run_episode

Runner = Callable[[Sequence[Job]], Iterator[Episode]]


class Workers(Model):
    """Where jobs run."""

    jobs: Annotated[int, Field(ge=-1, le=1024)] = 1
    ray: str | None = None

    def _check(self) -> None:
        if self.jobs == 0:
            raise SkyhaulError("jobs must be at least 1, or -1 for every core.")
        if self.ray is not None and self.jobs != 1:
            raise SkyhaulError("Give jobs or ray, not both: Ray uses every core of its cluster.")

    @contextmanager
    def started(self) -> Iterator[Runner]:
        """A function that yields each job's episode as it finishes."""
        if self.ray is None:
            yield self._run_locally
            return
        from .ray_cluster import connected, run_on_ray

        with connected(self.ray):
            yield run_on_ray

    def _run_locally(self, pending: Sequence[Job]) -> Iterator[Episode]:
        try:
            yield from Parallel(self.jobs, return_as="generator_unordered")(map(delayed(run_episode), pending))
        except PicklingError:
            raise SkyhaulError("A policy cannot be sent to workers. Name it as module:Class, or use one job.") from None
        except BrokenProcessPool as error:
            raise SkyhaulError(f"A worker process died. Add --resume to continue. {error}") from None
