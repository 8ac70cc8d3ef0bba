"""Reference policies and bounds for the C-RAN family."""

from ...core.baselines import Baselines
from . import dual, rules, schemes
from .replay import replay

BASELINES = Baselines(
    solvers={
        "optimal": dual.optimal,
        "greedy": dual.greedy,
        "single-rrh": dual.single_rrh,
        "equal-power": schemes.equal_power,
        "conventional": schemes.conventional,
        "priced": dual.priced,
        "paced": schemes.paced,
        "random": schemes.random,
    },
    rules={"strongest-link": rules.strongest_link, "lookahead": rules.lookahead},
    bounds={"dual": dual.dual_bound},
    replay=replay,
    paper=lambda instance: "greedy" if instance.num_rrhs <= dual.MOST_ELLIPSOID_RRHS else "equal-power",
    reference=lambda instance: "optimal" if instance.num_rrhs <= dual.MOST_CERTAIN_RRHS else "priced",
    quick_solvers=("lookahead", "strongest-link", "paced", "equal-power", "random"),
    timed="priced",
    notes={
        "priced": "ours; the paper's dual method with a quicker search of the prices",
        "paced": "ours, not the paper's; like an agent, it decides one sub-channel at a time",
        "strongest-link": "ours; like an agent, it acts from the observation alone",
        "lookahead": "ours; like an agent, it acts from the observation alone",
    },
)
