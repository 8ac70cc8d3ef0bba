"""Reference policies for the drone family. No bound is known."""

from ..catalogue import Baselines
from . import fixed, padd, searches, simple
from .play import play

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
    bounds={},
    play=play,
    paper=lambda instance: "padd",
    reference=lambda instance: None,
    quick_solvers=("fixed", "ra", "random"),
    strongest="anneal",
    unplayable=("ground",),
    tuning={"fixed": fixed.tuned_fleet},
    notes={
        "ra": "our stand-in for repulsion-attraction, not Andryeyev and Mitschele-Thiel's algorithm",
        "fixed": "ours; one placement, tuned beforehand on validation seeds unless it counts evaluations",
        "anneal": "ours; it shows the headroom, and is no bound",
    },
)
