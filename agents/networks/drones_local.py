"""One agent a drone: each decides from its local view with the same weights, and one critic sees everything.

That is the scheme of Yu et al., "The Surprising Effectiveness of PPO in Cooperative Multi-Agent Games" (MAPPO).
"""

import torch
from torch import Tensor, nn

from ...envs.drones.features import CROWD, DRONE, STATE
from ...envs.drones.local_view import LOCAL_RINGS, local_views
from ...envs.drones.observation import AREA_SCALE_M, MAP_COLUMNS, MAP_ROWS, OFFSET_RANGE_M, RINGS
from ..recipe import Hyperparameters
from ..spaces import Spaces
from .drones import SECTOR_FEATURES, Lookout, pair
from .layers import Parts, linears, mlp, near_zero, pick, stack_features

_FAR_KM = 1e3  # where a drone that is out of range is taken to be


class LocalPilot(Lookout):
    """Each sector around a drone votes for a pull in its own direction. No drone hears what another thinks."""

    def __init__(self, width: int, depth: int, landmarks: int) -> None:
        super().__init__(width, landmarks, SECTOR_FEATURES - 2 * (RINGS - LOCAL_RINGS))
        self.alone = linears(depth, width, width)
        self.beside = linears(depth, width, width, bias=False)
        self.summarise = nn.ModuleList(mlp(width, width, width) for _ in range(depth))
        self.pull = near_zero(nn.Linear(width, 1))
        self.drone = nn.Sequential(nn.Linear(width, width), nn.ReLU(), near_zero(nn.Linear(width, 3)))
        self.value = mlp(width + len(STATE) + len(CROWD) * MAP_ROWS * MAP_COLUMNS, 2 * width, 1)

    def _features(self, parts: Parts) -> tuple[list[Tensor], Tensor]:
        view = local_views(parts)
        drone = view["drone"]
        neighbours = view["neighbours"]
        height, load, backhaul, drone_level = pick(drone, DRONE.height, DRONE.load, DRONE.backhaul, DRONE.level)
        users, level = pick(view["around"].transpose(3, 4), CROWD.users, CROWD.level, dim=2)
        nearby_level = (users * level).sum(dim=(2, 3)) / (users.sum(dim=(2, 3)) + 1e-6)
        time = view["state"][..., 0]
        sides = view["state"][..., 1:]
        size_km = AREA_SCALE_M / 1000 * sides / (1 - sides)  # [batch][drones][2]

        # A drone's feeder is the site that gives it backhaul.
        feeder = pair(drone, DRONE.site_east)
        same_feeder = view["in_range"] * (pair(neighbours, DRONE.site_east) == feeder[:, :, None]).all(dim=3)
        place = pair(drone, DRONE.east)
        to_drones_km = (pair(neighbours, DRONE.east) - place[:, :, None]) * size_km[:, :, None]
        to_drones_km = to_drones_km + _FAR_KM * (1 - view["in_range"][..., None])
        to_sites_km = (2 * view["site_offsets"] - 1) * size_km[:, :, None]
        to_feeder_km = (feeder - place) * size_km
        place_km = place * size_km
        to_sides_km = torch.where(self.directions > 0, (size_km - place_km)[..., None], -place_km[..., None])
        to_edge_km = (to_sides_km / self.directions).amin(dim=2)
        to_users = (2 * pair(drone, DRONE.users_east) - 1) * (OFFSET_RANGE_M / 150)  # in units of 150 m
        sector_features = [
            4 * users - 1,
            8 * (level - nearby_level[..., None, None]) * (users > 0),
            self._towards(to_drones_km, neighbours[..., DRONE.height], same_feeder),
            self._towards(to_sites_km, 1 - view["site_loads"], (view["site_loads"] > 0).float()),
            2 * to_edge_km.tanh()[..., None] - 1,
            (2 * to_feeder_km @ self.directions).tanh()[..., None],
            (to_users @ self.directions).tanh()[..., None],
        ]
        drone_features = [
            3 * height - 1.5,
            2 * load - 1,
            5 * backhaul - 1.5,
            (8 * (drone_level - nearby_level)).clamp(-2, 2),
            view["in_range"].sum(dim=2).clamp(max=4) - 2,
            same_feeder.sum(dim=2).clamp(max=4) - 1.5,
            to_feeder_km.norm(dim=2).tanh(),
            2 * time - 1,
            (10 * nearby_level - 6).clamp(min=-2),
            (10 * drone_level - 6).clamp(min=-2),
        ]
        return sector_features, stack_features(drone_features)

    def forward(self, parts: Parts) -> tuple[Tensor, Tensor]:
        sectors = self.embedded(parts)
        for alone, beside, summarise in zip(self.alone, self.beside, self.summarise, strict=True):
            update = alone(sectors) + beside(self.neighbours @ sectors) + summarise(sectors.mean(dim=2))[:, :, None]
            sectors = sectors + update.relu()
        drones = sectors.mean(dim=2)
        everything = [drones.mean(dim=1), parts["state"] - 0.5, parts["map"].flatten(1) / 4]
        return self._moves(self.pull(sectors), self.drone(drones)), self.value(torch.cat(everything, dim=1))


def build(spaces: Spaces, hyper: Hyperparameters) -> nn.Module:
    """The network for a drone task."""
    return LocalPilot(hyper.width, hyper.depth, hyper.landmarks)
