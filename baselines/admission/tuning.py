"""Bid prices, tuned on validation seeds of the settings that drew an instance."""

import json

import numpy as np

from ...core.errors import SkyhaulError
from ...core.factory import EnvFactory, make_factory
from ...core.kernels.draws import FIRST_VALIDATION_SEED
from ...envs.admission import AdmissionConfig, AdmissionInstance, AdmissionSolution
from .online import Prices, decide, play, stacked

# These suit Admission-v0. Tuning starts from them, and they serve instances that have no others like them.
_USUAL = {False: Prices(0.26, 0.46, 0.36, 0.89), True: Prices(0.26, 0.46, 0.36, 0.89, 0.5, 0.1, 60.0, 3.0)}
# What tuning gives at that id's own settings, which a test checks. Every process would otherwise wait ten seconds.
FOR_THE_ID = {
    False: Prices(0.2556519407892538, 0.4454060741541424, 0.08984715684475245, 0.4257094315928432),
    True: Prices(
        bandwidth=0.22366352363564995,
        links=0.4984935726513396,
        backhaul=0.18452708419245095,
        exponent=0.6238643304828707,
        foresight=0.4945720713976111,
        newcomers=0.23887919800427407,
        settling_slots=42.664510952191826,
        closing_slots=6.827550854541342,
    ),
}
_TUNING_REQUESTS = 50_000
_MOST_INSTANCES = 200
_GENERATIONS_A_NUMBER = 4
_CANDIDATES = 24
_ELITE = 6
_MOST_KEPT = 64
_TUNED: dict[str, Prices] = {}


def tune(instance: AdmissionInstance, is_timed: bool) -> Prices:
    """The cross-entropy method on the numbers' logarithms. It meets the instance's limits, but none of its requests."""
    config = AdmissionConfig(**instance.drawn_from or {})
    task = EnvFactory("Admission-v0", config).task(min(-(-_TUNING_REQUESTS // config.num_slots), _MOST_INSTANCES))
    task.reset(task.all_rows, range(FIRST_VALIDATION_SEED, FIRST_VALIDATION_SEED + task.num_envs))
    others: list = [task.instance(row) for row in range(task.num_envs)]
    if others[0].num_platforms != instance.num_platforms:
        raise SkyhaulError("drawn_from gives another number of platforms than the instance has. Remove it.")
    requests, limits = stacked(others, instance)
    rng = np.random.default_rng(0)
    decisions = np.empty(requests.slots.shape, np.int64)

    def prices(logs: np.ndarray) -> Prices:
        unclipped = Prices(*np.exp(logs).tolist())
        return unclipped._replace(foresight=min(unclipped.foresight, 1.0))

    centre = np.log([price for price in _USUAL[is_timed] if price])
    spread = np.full(len(centre), 0.7)
    best = centre
    for _ in range(_GENERATIONS_A_NUMBER * len(centre)):
        candidates = np.vstack([best, centre, rng.normal(centre, spread, (_CANDIDATES - 2, len(centre)))])
        merits = np.array([play(requests, limits, prices(logs), True, decisions) for logs in candidates])
        elite = candidates[np.argsort(-merits, kind="stable")[:_ELITE]]
        # Measured from the old centre, the spread stays wide while the centre is still moving.
        spread = np.sqrt(0.6 * spread**2 + 0.4 * ((elite - centre) ** 2).mean(axis=0))
        centre = elite.mean(axis=0)
        best = elite[0]
    return prices(best)


def _is_of_the_id(instance: AdmissionInstance) -> bool:
    """Whether it was drawn at the id's own settings, and still has their limits."""
    config = make_factory("Admission-v0").config
    if AdmissionConfig(**instance.drawn_from or {}).to_dict() != config.to_dict():
        return False
    limits = ("objective", "backhaul_bps", "max_bandwidth_hz", "max_links")
    are_same = all(np.all(getattr(instance, name) == getattr(config, name)) for name in limits)
    return are_same and instance.num_platforms == dict(config)["num_platforms"]


def tuned_prices(instance: AdmissionInstance, is_timed: bool) -> Prices:
    """The prices for instances like this one. They are worked out once in a process."""
    if instance.drawn_from is None:
        return _USUAL[is_timed]
    limits = instance.backhaul_bps, instance.max_bandwidth_hz.tolist(), instance.max_links.tolist()
    key = json.dumps([instance.drawn_from, limits, instance.objective, is_timed], default=repr)
    if key not in _TUNED:
        if len(_TUNED) >= _MOST_KEPT:
            _TUNED.clear()
        _TUNED[key] = FOR_THE_ID[is_timed] if _is_of_the_id(instance) else tune(instance, is_timed)
    return _TUNED[key]


def bid_price(instance: AdmissionInstance) -> AdmissionSolution:
    """Admit a request where its worth exceeds by most the price of what it takes. Prices rise with the limits' use."""
    return decide(instance, tuned_prices(instance, is_timed=False))


def bid_price_timed(instance: AdmissionInstance) -> AdmissionSolution:
    """The same, priced by the use that is expected over the request's stay."""
    return decide(instance, tuned_prices(instance, is_timed=True))


def untuned(instance: AdmissionInstance) -> AdmissionSolution:
    """`bid_price_timed` at once, with the usual prices."""
    return decide(instance, _USUAL[True])
