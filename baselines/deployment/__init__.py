"""Reference policies and bounds for the deployment family."""

from ...core.baselines import Baselines
from . import anneal, bounds, exact, greedy, tabu
from .replay import replay

BASELINES = Baselines(
    solvers={
        "tabu": tabu.tabu,
        "tabu-chains": tabu.tabu_chains,
        "single-hop": exact.single_hop,
        "fibre-only": exact.fibre_only,
        "greedy": greedy.greedy,
        "anneal": anneal.anneal,
        "exact": exact.exact,
        "random": greedy.random,
    },
    bounds={"lp": bounds.lp, "lagrangian": bounds.lagrangian},
    replay=replay,
    paper="tabu",
    reference="exact",
    provable=lambda instance: instance.num_sites <= exact.MOST_PROVABLE_SITES,
    quick_solvers=("greedy", "random"),
    strongest="anneal",
    notes={
        "tabu": "the paper's search, with trees and a maximum flow in its connection step",
        "tabu-chains": "the paper's connection step as we read it",
        "greedy": "ours",
        "anneal": "ours",
    },
)
