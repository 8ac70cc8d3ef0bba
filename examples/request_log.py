"""Admission instances from a log of requests with start and end times."""

from pathlib import Path

import numpy as np
import skyhaul
from skyhaul.envs.admission import AdmissionInstance
from skyhaul.envs.association import AssociationInstance


def stays_in_slots(start_s, end_s):
    """For requests in order of their start: 1, plus the later requests that start before each ends."""
    return np.maximum(np.searchsorted(start_s, end_s) - np.arange(len(start_s)), 1)


def instances_from(log, received_dbm, num_slots=256):
    """An instance for each `num_slots` requests. `received_dbm` is [cells][platforms]."""
    log = np.sort(log, order="start_s")
    slots = stays_in_slots(log["start_s"], log["end_s"])
    for first in range(0, len(log) - num_slots + 1, num_slots):
        requests = log[first : first + num_slots]
        links = AssociationInstance.from_received_power(received_dbm[requests["cell"]], requests["rate_bps"])
        yield AdmissionInstance(
            rate_bps=links.rate_bps,
            bandwidth_hz=links.bandwidth_hz,
            allowed=links.allowed,
            slots=slots[first : first + num_slots],
            backhaul_bps=2.3e9,
            max_bandwidth_hz=[0.3e9] * links.num_platforms,
            max_links=[6] * links.num_platforms,
        )


if __name__ == "__main__":
    rng = np.random.default_rng(0)  # a made-up log: a request every 10 s, for 10 minutes on average
    lines = ["start_s,end_s,cell,rate_bps"]
    for start_s in rng.exponential(10, 1024).cumsum():
        lines.append(f"{start_s},{start_s + rng.exponential(600)},{rng.integers(30)},{rng.choice([30e6, 90e6])}")
    Path("requests.csv").write_text("\n".join(lines))

    log = np.genfromtxt("requests.csv", delimiter=",", names=True, dtype=None)
    instances = list(instances_from(log, received_dbm=rng.uniform(-100, -70, (30, 3))))
    print(f"A request stays for {np.mean([instance.slots for instance in instances]):.0f} slots on average.")
    print(skyhaul.evaluate("Admission-v0", ["first-fit", "bid-price"], instances=instances))
