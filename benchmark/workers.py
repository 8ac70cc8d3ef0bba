"""Running jobs in this process, on the local cores or on Ray."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from pickle import PicklingError
from typing import Annotated

from joblib import Parallel, delayed
from pydantic import Field

from ..envs.errors import SkyhaulError
from ..envs.validation import Model
from .episodes import Episode, Job, run_episode

Runner = Callable[[Sequence[Job]], Iterator[Episode]]


class Workers(Model):
    """Where jobs run."""

    jobs: Annotated[int, Field(ge=-1, le=1024)] = 1
    ray: str | None = None

    def _check(self) -> None:
        if self.jobs == 0:
            raise SkyhaulError("jobs must be at least 1, or -1 for every core.")

    @contextmanager
    def started(self) -> Iterator[Runner]:
        """A function that yields each job's episode as it finishes."""
        yield self._run_locally

    def _run_locally(self, pending: Sequence[Job]) -> Iterator[Episode]:
        try:
            yield from Parallel(self.jobs, return_as="generator_unordered")(map(delayed(run_episode), pending))
        except PicklingError:
            raise SkyhaulError("A policy cannot be sent to workers. Name it as module:Class, or use one job.") from None
        except BrokenProcessPool as error:
            raise SkyhaulError(f"A worker process died. Add --resume to continue. {error}") from None
