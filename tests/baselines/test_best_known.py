"""No shipped policy beats the stored best solutions. These are seeds on which a long annealing is not the best."""

import pytest
import skyhaul


@pytest.mark.parametrize(
    ("name", "policy", "seed"),
    [
        *(("DronesHotspots-v0", "padd", seed) for seed in (41, 46, 71)),
        ("DronesHotspots-v0", "pretrained", 126),
        ("DronesStadium-v0", "padd", 158),
        ("DronesStadium-v0", "fixed", 184),
        ("Deployment-v0", "tabu", 143),
    ],
)
def test_the_store_holds_what_a_shipped_policy_finds(name, policy, seed):
    episode = skyhaul.evaluate(name, policy, 1, seed).episodes[0]
    assert episode.reference_kind == "best known"
    assert episode.share < 1 + 1e-4  # an agent's float32 sums differ a little between machines
