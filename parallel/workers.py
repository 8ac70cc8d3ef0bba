"""Running work in this process, on the local cores or on Ray."""

import multiprocessing
import os
import secrets
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Annotated, Any, Protocol

from joblib import cpu_count
from joblib.externals.loky import ProcessPoolExecutor
from pydantic import Field

from ..core.errors import SkyhaulError
from ..core.validation import Model
from .shipping import Shipment, unpack

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_WATCH_S = 0.5
_QUEUED_EACH = 4


class Pool(Protocol):
    """Yields the result of a shipment's work on each item, as it finishes.

    Where a worker can die without ending the run, `lost` gives the result of an item that no worker survived.
    """

    def __call__(
        self, shipment: Shipment, items: Iterable[Any], lost: Callable[[Any], Any] | None = None
    ) -> Iterator[Any]: ...


def run_here(shipment: Shipment, items: Iterable[Any], lost: Callable[[Any], Any] | None = None) -> Iterator[Any]:
    """The pool of this process alone."""
    return map(shipment.work, items)


def _end_with(parent: int) -> None:
    """Have this worker end when its parent does, even by a kill that the parent could not act on."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_WATCH_S)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _work(file: Path, item: Any) -> Any:
    return unpack(file.name, file.read_bytes)(item)


def _run_in(
    executor: Any, in_flight: int, folder: str, shipment: Shipment, items: Iterable[Any], lost: Any = None
) -> Iterator[Any]:
    file, waiting = Path(folder, secrets.token_hex(8)), iter(items)
    if (packed := shipment.packed()) is None:
        yield from run_here(shipment, waiting)
        return
    file.write_bytes(packed)  # once, since it may hold large models
    try:
        running = {executor.submit(_work, file, item) for item in islice(waiting, in_flight)}
        while running:
            done, running = wait(running, return_when=FIRST_COMPLETED)
            for future in sorted(done, key=lambda future: future.exception() is not None):  # keep all that finished
                yield future.result()
            running |= {executor.submit(_work, file, item) for item in islice(waiting, len(done))}
    except BrokenProcessPool as error:
        raise SkyhaulError(f"A worker process died. Add --resume to continue. {error}") from None


class Workers(Model):
    """Where work runs."""

    jobs: Annotated[int, Field(ge=-1, le=1024)] = 1
    ray: str | None = None

    def _check(self) -> None:
        if self.jobs == 0:
            raise SkyhaulError("jobs must be at least 1, or -1 for every core.")
        if self.ray is not None and self.jobs != 1:
            raise SkyhaulError("Give jobs or ray, not both: Ray uses every core of its cluster.")

    @contextmanager
    def started(self) -> Iterator[Pool]:
        """A pool. Local workers are new processes of its own, so they run no code that an earlier call left behind."""
        count = cpu_count() if self.jobs == -1 else self.jobs
        if self.ray is not None:
            from .ray_cluster import connected, run_on_ray

            with connected(self.ray):
                yield run_on_ray
        elif count == 1 or multiprocessing.current_process().daemon:  # a daemon may have no children
            yield run_here
        else:
            threads = {name: os.environ.get(name, str(max(1, cpu_count() // count))) for name in _THREAD_LIMITS}
            executor = ProcessPoolExecutor(count, initializer=_end_with, initargs=(os.getpid(),), env=threads)
            with tempfile.TemporaryDirectory(prefix="skyhaul-") as folder:
                try:
                    yield partial(_run_in, executor, _QUEUED_EACH * count, folder)
                except BaseException:
                    executor.shutdown(kill_workers=True)
                    raise
                executor.shutdown()
