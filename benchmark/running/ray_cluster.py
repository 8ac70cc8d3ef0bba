"""Running jobs on a Ray cluster, or on a private local one."""

import logging
import os
import socket
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any
from unittest.mock import patch
from urllib.parse import urlsplit

from ...core.errors import SkyhaulError, needs_extra
from .episodes import Episode, Job, run_episode

with needs_extra("ray", "Running on Ray"):
    import ray

LOCAL = "local"
_RETRIES = 3
_IN_FLIGHT = 1024
_QUIET: dict[str, Any] = {"log_to_driver": False, "logging_level": logging.ERROR}


@contextmanager
def local_cluster() -> Iterator[None]:
    """A Ray instance that talks to nothing but this machine's loopback.

    Ray's own flags are not enough for that. It swaps 127.0.0.1 for the outside address unless clusters are switched
    off, and even with no dashboard and no usage statistics its API server asks cloud metadata services where it is.
    """
    from ray._private import node, ray_constants

    environment = {"RAY_USAGE_STATS_ENABLED": "0", ray_constants.ENABLE_RAY_CLUSTERS_ENV_VAR: "0"}
    with patch.dict(os.environ, environment), patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False):
        try:
            with patch.object(node.Node, "start_api_server"):
                # Declaring no TPUs spares their detection, which also asks for metadata.
                ray.init(LOCAL, include_dashboard=False, resources={"TPU": 0}, _node_ip_address="127.0.0.1", **_QUIET)
            yield
        finally:
            ray.shutdown()


def _connect(address: str) -> None:
    try:
        if address != "auto":  # Ray itself would keep trying for minutes
            target = urlsplit(address if "://" in address else f"//{address}")
            if not (target.hostname and target.port):
                raise ValueError("an address is HOST:PORT, ray://HOST:PORT, auto or local")
            socket.create_connection((target.hostname, target.port), timeout=10).close()
        ray.init(address, **_QUIET)
    except (OSError, ValueError, RuntimeError) as error:
        raise SkyhaulError(f"Cannot reach Ray at {address!r}: {error}. Start it, or use --ray local.") from None


@contextmanager
def connected(address: str) -> Iterator[None]:
    """Be connected to a cluster. A connection that the caller already has is used, and left open."""
    with ExitStack() as stack:
        if ray.is_initialized():
            pass
        elif address == LOCAL:
            stack.enter_context(local_cluster())
        else:
            _connect(address)
            stack.callback(ray.shutdown)
        yield


def run_on_ray(pending: Sequence[Job]) -> Iterator[Episode]:
    """Yield each job's episode as it finishes. The job of a worker that dies runs again elsewhere."""
    remote, waiting = ray.remote(max_retries=_RETRIES)(run_episode), iter(pending)
    running = {remote.remote(job): job for job in islice(waiting, _IN_FLIGHT)}
    while running:
        [done], _ = ray.wait(list(running))
        job = running.pop(done)
        running |= {remote.remote(job): job for job in islice(waiting, 1)}
        try:
            yield ray.get(done)
        except ray.exceptions.WorkerCrashedError:
            yield Episode(*job.key, 0.0, error=f"its worker died {_RETRIES + 1} times")
        except ray.exceptions.RayError as error:
            raise SkyhaulError(
                f"Ray could not run {job.env}: {str(error).strip().splitlines()[-1]} Every node needs Skyhaul and the "
                "same files at the same paths. Add --resume to continue."
            ) from None
