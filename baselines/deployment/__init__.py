"""Reference policies and bounds for the deployment family."""

from ...core.baselines import Baselines
from ...envs.deployment.instance import DeploymentInstance
from . import anneal, bounds, exact, greedy, lagrangian, tabu
from .replay import replay


def _is_provable(instance: DeploymentInstance) -> bool:
    return instance.num_sites <= exact.MOST_PROVABLE_SITES


BASELINES = Baselines(
    solvers={
        "tabu": tabu.tabu,
        "tabu-chains": tabu.tabu_chains,
        "tabu-lagrangian": lagrangian.tabu_lagrangian,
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
    published="tabu-lagrangian",
    paper_metric="F",
    reference="exact",
    provable=_is_provable,
    too_slow=lambda instance: () if _is_provable(instance) else ("exact", "single-hop", "fibre-only"),
    quick_solvers=("greedy", "random"),
    strongest="anneal",
    timed="greedy",
    notes={
        "tabu": "our improvement of the paper's search: no relaxation, and trees with a maximum flow for its chains",
        "tabu-chains": "the paper's search and connection step as we read them, without its relaxation",
        "tabu-lagrangian": "the paper's whole method as we read it",
        "greedy": "ours",
        "anneal": "ours",
    },
)
