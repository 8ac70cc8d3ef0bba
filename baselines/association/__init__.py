"""Reference policies and bounds for the association family."""

from ...core.baselines import Baselines
from . import bounds, rules
from .exact import exact
from .replay import replay

BASELINES = Baselines(
    solvers={
        "cmca": rules.cmca,
        "dmca": rules.dmca,
        "mdm2s": rules.mdm2s,
        "cmdms": rules.cmdms,
        "dm2s": rules.dm2s,
        "exact": exact,
        "random": rules.random,
    },
    bounds={"lp": bounds.lp, "gap": bounds.gap, "u1": bounds.u1},
    replay=replay,
    paper=lambda instance: "cmca" if instance.objective == "cells" else "mdm2s",
    reference="exact",
    quick_solvers=("cmca", "dmca", "mdm2s", "cmdms", "dm2s", "random"),
    strongest="exact",
    notes={"dm2s": "our reading of an algorithm that the paper only outlines"},
)
