"""Reference policies and bounds for the association family."""

from ...core.baselines import Baselines
from . import bounds, rules
from .exact import exact
from .replay import replay

_FEW_LINKS = 10  # below the sum-rate paper's own count, it advises (DM)²S

BASELINES = Baselines(
    solvers={
        "cmca": rules.cmca,
        "dmca": rules.dmca,
        "mdm2s": rules.mdm2s,
        "cmdms": rules.cmdms,
        "dm2s": rules.dm2s,
        "rate-first": rules.rate_first,
        "least-bandwidth": rules.least_bandwidth,
        "exact": exact,
        "random": rules.random,
    },
    bounds={"lp": bounds.lp, "gap": bounds.gap, "u1": bounds.u1},
    replay=replay,
    paper=lambda instance: "cmca" if instance.objective == "cells" else "mdm2s",
    published=lambda instance: (
        "dm2s" if instance.objective != "cells" and instance.max_links.max() < _FEW_LINKS else None
    ),
    reference="exact",
    quick_solvers=("cmca", "dmca", "mdm2s", "cmdms", "dm2s", "rate-first", "least-bandwidth", "random"),
    strongest="exact",
    notes={
        "dm2s": "our reading of an algorithm that the paper only outlines",
        "rate-first": "ours",
        "least-bandwidth": "ours",
    },
)
