"""Reference policies for the drone family. No bound is known."""

from ...core.baselines import Baselines
from . import fixed, padd, searches, simple
from .replay import replay

BASELINES = Baselines(
    solvers={
        "padd": padd.padd,
        "padd-strict": padd.padd_strict,
        "monte-carlo": searches.monte_carlo,
        "ground": simple.ground,
        "ra": simple.ra,
        "fixed": fixed.fixed,
        "anneal": searches.anneal,
        "random": simple.random,
    },
    replay=replay,
    paper="padd",
    published="padd-strict",
    quick_solvers=("fixed", "ra", "random"),
    strongest="anneal",
    tuning={"fixed": fixed.tuned_fleet},
    notes={
        "padd": "our improvement of PADD, which tries the other drones before it stops; padd-strict is the paper's",
        "ra": "our stand-in for repulsion-attraction, not Andryeyev and Mitschele-Thiel's algorithm",
        "fixed": "ours; one placement, tuned beforehand on validation seeds unless it counts evaluations",
        "anneal": "ours; it shows the headroom, and is no bound",
    },
)
