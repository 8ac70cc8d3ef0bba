"""Reference policies and the bound for the scheduling family."""

from ...core.baselines import Baselines
from .dual import dual_bound
from .powers import replay
from .rules import RULES
from .tuning import tune

__all__ = ["BASELINES", "RULES", "tune"]

_TUNED = "its constants were tuned for the id's own settings, and are not retuned for others"
BASELINES = Baselines(
    rules=RULES,
    bounds={"dual": dual_bound},
    replay=replay,
    paper="equal",
    reference_bound="dual",
    strongest="pace",
    quick_solvers=("pace", "earliest-deadline", "max-weight", "proportional-fair", "random"),
    notes={
        **dict.fromkeys(RULES, _TUNED),
        "equal": f"the C-RAN paper's fixed weights, with our price of power; {_TUNED}",
        "pace": f"ours; {_TUNED}",
    },
)
