"""Running work on a Ray cluster, or on a private local one."""

import logging
import os
import secrets
import socket
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any
from unittest.mock import patch
from urllib.parse import urlsplit

from ..core.errors import SkyhaulError, needs_extra
from .shipping import Item, Result, Shipment, unpack

with needs_extra("ray", "Running on Ray"):
    import ray

LOCAL = "local"
_LOOPBACK = "127.0.0.1"
_RETRIES = 3
_IN_FLIGHT = 1024
_QUIET: dict[str, Any] = {"log_to_driver": False, "logging_level": logging.ERROR}


def _cannot_stay_local(reason: object) -> SkyhaulError:
    return SkyhaulError(
        f"Ray {ray.__version__} cannot be kept to this machine ({reason}). Use --jobs, install the Ray that the 'ray' "
        "extra asks for, or start a cluster yourself and give its address."
    )


@contextmanager
def local_cluster() -> Iterator[None]:
    """A Ray instance that talks to nothing but this machine's loopback.

    Ray's own flags are not enough for that. It swaps 127.0.0.1 for the outside address unless clusters are switched
    off, and even with no dashboard and no usage statistics its API server asks cloud metadata services where it is.
    Both are stopped through Ray's internals, and a Ray that lacks those is refused.
    """
    with ExitStack() as running, ExitStack() as starting:
        try:
            from ray._private import node, ray_constants

            environment = {"RAY_USAGE_STATS_ENABLED": "0", ray_constants.ENABLE_RAY_CLUSTERS_ENV_VAR: "0"}
            running.enter_context(patch.dict(os.environ, environment))
            running.enter_context(patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False))
            starting.enter_context(patch.object(node.Node, "start_api_server"))
        except (ImportError, AttributeError) as error:
            raise _cannot_stay_local(error) from None
        running.callback(ray.shutdown)
        # Declaring no TPUs spares their detection, which also asks for metadata.
        ray.init(LOCAL, include_dashboard=False, resources={"TPU": 0}, _node_ip_address=_LOOPBACK, **_QUIET)
        starting.close()
        address = ray.util.get_node_ip_address()
        if address != _LOOPBACK:
            raise _cannot_stay_local(f"it took the address {address}")
        yield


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


def _work(token: str, packed: bytes, item: Any) -> Any:
    return unpack(token, lambda: packed)(item)


def run_on_ray(
    shipment: Shipment[Item, Result], items: Iterable[Item], lost: Callable[[Item], Result] | None = None
) -> Iterator[Result]:
    """The pool of a cluster. The item of a worker that dies runs again elsewhere."""
    remote = ray.remote(max_retries=_RETRIES)(_work)
    waiting = iter(items)
    if shipment.packed is None:
        yield from map(shipment.work, waiting)
        return
    shared = secrets.token_hex(8), ray.put(shipment.packed)
    running = {remote.remote(*shared, item): item for item in islice(waiting, _IN_FLIGHT)}
    while running:
        [done], _ = ray.wait(list(running))
        item = running.pop(done)
        running |= {remote.remote(*shared, other): other for other in islice(waiting, 1)}
        try:
            yield ray.get(done)
        except ray.exceptions.RayError as error:
            if lost and isinstance(error, ray.exceptions.WorkerCrashedError):
                yield lost(item)
            elif isinstance(error, ray.exceptions.RayTaskError) and not isinstance(error.cause, ImportError | OSError):
                raise error.cause from error
            else:
                raise SkyhaulError(
                    f"Ray could not do the work: {str(error).strip().splitlines()[-1]} Every node needs Skyhaul and "
                    "the same files at the same paths. Add --resume to continue."
                ) from None
