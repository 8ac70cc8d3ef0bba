"""One agent a drone, which sees only what is near it."""

import numpy as np
import pytest
import skyhaul
from helpers import ROOT, drawn, make
from pettingzoo.test import parallel_api_test
from skyhaul.agents.run_folder import RunFolder
from skyhaul.agents.spaces import spaces_of
from skyhaul.envs.drones.parallel import DronesParallelEnv, as_policy

NAME = "DronesPpp-v0"
FEW = {"num_users": 60, "num_steps": 3}


def test_a_drone_hears_only_those_within_range():
    fleet_m = [[100, 100, 100], [1100, 100, 100], [100, 1150, 100]]  # 1,000 m and 1,050 m from the first
    instance = drawn(NAME, num_users=60, num_drones=3).replace(start_m=fleet_m)
    fleet = DronesParallelEnv(NAME, view="local", instance=instance)
    views, _ = fleet.reset(seed=0)
    assert [view["in_range"].tolist() for view in views.values()] == [[1, 1, 0], [1, 0, 1], [1, 0, 0]]
    assert np.array_equal(views["drone_0"]["neighbours"][1], views["drone_1"]["drone"])
    assert not views["drone_0"]["neighbours"][2].any()
    assert all(view in fleet.observation_space(agent) for agent, view in views.items())
    parallel_api_test(DronesParallelEnv(NAME, flat=True, view="local", **FEW), num_cycles=5)


def test_the_local_networks_move_follows_from_the_view_alone_and_its_value_from_all():
    import torch
    from skyhaul.agents.networks import drones_local

    env = make(NAME, **FEW)
    hyper = RunFolder(ROOT / "agents" / "pretrained" / NAME).read_recipe().hyperparameters
    torch.manual_seed(0)
    network = drones_local.build(spaces_of(env.task), hyper)
    parts = {name: torch.as_tensor(part)[None] for name, part in env.reset(seed=0)[0].items()}
    parts["drones"][0, 0, :2] = 0.0
    parts["drones"][0, 1:, :2] = 0.9  # far from the first
    changed = {name: torch.rand_like(part) for name, part in parts.items()}
    changed["drones"][0, :, :2] = parts["drones"][0, :, :2] * 1.1
    changed["drones"][0, 0] = parts["drones"][0, 0]
    changed["around"][0, 0, :, :-1] = parts["around"][0, 0, :, :-1]
    changed["site_offsets"][0, 0] = parts["site_offsets"][0, 0]
    changed["sites"][..., 2] = parts["sites"][..., 2]
    changed["state"][0, [0, 3, 4]] = parts["state"][0, [0, 3, 4]]
    (moves, value), (other_moves, other_value) = network(parts), network(changed)
    assert torch.allclose(moves[0, :3], other_moves[0, :3], atol=1e-6)
    assert not torch.allclose(moves[0, 3:6], other_moves[0, 3:6], atol=1e-4)
    assert value != other_value


@pytest.mark.parametrize(("flat", "view"), [(False, "global"), (True, "local")])
def test_a_pettingzoo_policy_earns_in_evaluate_what_it_earns_in_its_env(flat, view):
    def act(observations):
        return {agent: np.cos(99 * (seen if flat else seen["drones"][0])[-3:]) for agent, seen in observations.items()}

    fleet = DronesParallelEnv(NAME, flat=flat, view=view, **FEW)
    observations, infos = fleet.reset(seed=0)
    while fleet.agents:
        observations, *_, infos = fleet.step(act(observations))
    row = skyhaul.evaluate(NAME, as_policy(act, flat, view), 1, reference=False, **FEW).row("act")
    assert row.objective.mean == pytest.approx(infos["drone_0"]["objective"])
