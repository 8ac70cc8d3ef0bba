"""Running work in this process, on the local cores or on Ray."""

import gc
import multiprocessing
import os
import secrets
import signal
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Annotated, Any, Protocol

from filelock import FileLock
from joblib import cpu_count
from joblib.externals.loky import ProcessPoolExecutor
from pydantic import Field

from ..core.errors import SkyhaulError
from ..core.files import write_file
from ..core.validation import Model
from .shipping import Item, Result, Shipment, unpack

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_WATCH_S = 0.5
_QUEUED_EACH = 4


class Pool(Protocol):
    """Yields the result of a shipment's work on each item, as it finishes. Workers unpack it anew for each call.

    Where a worker can die without ending the run, `lost` gives the result of an item that no worker survived.
    """

    def __call__(
        self, shipment: Shipment[Item, Result], items: Iterable[Item], lost: Callable[[Item], Result] | None = None
    ) -> Iterator[Result]: ...


def run_here(
    shipment: Shipment[Item, Result], items: Iterable[Item], lost: Callable[[Item], Result] | None = None
) -> Iterator[Result]:
    """The pool of this process alone."""
    return map(shipment.work, items)


def _start_worker(parents_lock: Path) -> None:
    """Leave it to the parent to act on a signal, and end when the parent does, even by a kill."""
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: None)  # not SIG_IGN, which programs that a solver starts would inherit

    def watch() -> None:
        try:
            FileLock(parents_lock).acquire(poll_interval=_WATCH_S)  # any system frees a dead process's lock
        finally:
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _work(file: Path, item: object) -> Any:
    result = unpack(file.name, file.read_bytes)(item)
    if not gc.get_freeze_count():  # the pool collects garbage every second, and need not search all that was imported
        gc.freeze()
    return result


def _run_in(
    executor: Executor,
    in_flight: int,
    folder: Path,
    shipment: Shipment[Item, Result],
    items: Iterable[Item],
    lost: Callable[[Item], Result] | None = None,
) -> Iterator[Result]:
    waiting = iter(items)
    if shipment.packed is None:
        yield from run_here(shipment, waiting)
        return
    file = folder / secrets.token_hex(8)
    write_file(file, shipment.packed)  # once, since it may hold large models
    try:
        running = {executor.submit(_work, file, item) for item in islice(waiting, in_flight)}
        while running:
            done, running = wait(running, return_when=FIRST_COMPLETED)
            for future in sorted(done, key=lambda future: future.exception() is not None):  # keep all that finished
                yield future.result()
            running |= {executor.submit(_work, file, item) for item in islice(waiting, len(done))}
    except BrokenProcessPool as error:
        raise SkyhaulError(f"A worker process died. Add --resume to continue. {error}") from None


@contextmanager
def _local_pool(count: int) -> Iterator[Pool]:
    threads = {name: os.environ.get(name, str(max(1, cpu_count() // count))) for name in _THREAD_LIMITS}
    with tempfile.TemporaryDirectory(prefix="skyhaul-") as folder, FileLock(Path(folder, "parent")) as lock:
        executor = ProcessPoolExecutor(count, initializer=_start_worker, initargs=(lock.lock_file,), env=threads)
        try:
            yield partial(_run_in, executor, _QUEUED_EACH * count, Path(folder))
        except BaseException:
            executor.shutdown(kill_workers=True)
            raise
        executor.shutdown()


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
            with _local_pool(count) as pool:
                yield pool
