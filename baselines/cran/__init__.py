"""Reference policies and bounds for the C-RAN family."""

from ...core.baselines import Baselines
from . import dual, schemes
from .replay import replay

BASELINES = Baselines(
    solvers={
        "optimal": dual.optimal,
        "greedy": dual.greedy,
        "single-rrh": dual.single_rrh,
        "equal-power": schemes.equal_power,
        "conventional": schemes.conventional,
        "paced": schemes.paced,
        "random": schemes.random,
    },
    bounds={"dual": dual.dual_bound},
    replay=replay,
    paper=lambda instance: "greedy" if instance.num_rrhs <= dual.MAX_PRICED_RRHS else "equal-power",
    reference=lambda instance: "optimal" if instance.num_rrhs <= dual.MAX_EXHAUSTIVE_RRHS else None,
    quick_solvers=("greedy", "paced", "equal-power", "random"),
    strongest="paced",
    notes={"paced": "ours, not the paper's; like an agent, it decides one sub-channel at a time"},
)
