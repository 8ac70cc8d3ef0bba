"""Reference policies and the bound for the admission family."""

from functools import partial

from ...core.baselines import Baselines
from . import hindsight, online, tuning
from .replay import replay

_TUNED = "tuned beforehand on validation seeds, if the instance says how it was drawn"
BASELINES = Baselines(
    solvers={
        "first-fit": online.first_fit,
        "bid-price": tuning.bid_price,
        "bid-price-timed": tuning.bid_price_timed,
        "exact": hindsight.exact,
    },
    bounds={"lp": hindsight.lp},
    replay=replay,
    paper="first-fit",
    reference_bound="lp",
    too_slow=lambda instance: ("exact",),
    strongest="bid-price-timed",
    quick_solvers=("bid-price", "bid-price-timed", "random"),
    online=("first-fit", "bid-price", "bid-price-timed"),
    tuning={
        "bid-price": partial(tuning.tuned_prices, is_timed=False),
        "bid-price-timed": partial(tuning.tuned_prices, is_timed=True),
    },
    notes={
        "first-fit": "the association papers' rules, played as requests arrive",
        "bid-price": f"ours; {_TUNED}",
        "bid-price-timed": f"ours; it heeds the announced stays too, and is {_TUNED}",
    },
)
