"""A network that looks round from each drone, one sector at a time."""

import math

import torch
from torch import Tensor, nn

from ...envs.drones.features import CROWD, DRONE, SITE, STATE
from ...envs.drones.observation import AREA_SCALE_M, OFFSET_RANGE_M, RINGS, SECTORS
from ..recipe import Hyperparameters
from ..spaces import Spaces
from .layers import Parts, linears, mlp, near_zero, pick, stack_features

_RANGES_KM = (0.1, 0.25, 0.6, 1.5)
_DRONE_FEATURES = 10
SECTOR_FEATURES = 2 * RINGS + 6 * len(_RANGES_KM) + 3


def pair(part: Tensor, first: int) -> Tensor:
    """A feature and the next, such as east and north."""
    return part[..., first : first + 2]


def area_sides_km(parts: Parts) -> Tensor:
    """The area's sides, east and north, as [batch][1][2]."""
    sides = pair(parts["state"][:, None], STATE.width)
    return AREA_SCALE_M / 1000 * sides / (1 - sides)


class Lookout(nn.Module):
    """The first layer of every drone network: what each drone sees in each sector.

    With landmarks it also sees where on the map it is, which pays only where the layout never changes.
    """

    directions: Tensor
    ranges_km: Tensor
    neighbours: Tensor

    def __init__(self, width: int, landmarks: int, sector_features: int) -> None:
        super().__init__()
        angle = (torch.arange(SECTORS) + 0.5) * 2 * math.pi / SECTORS
        self.register_buffer("directions", torch.stack([angle.cos(), angle.sin()]), persistent=False)
        self.register_buffer("ranges_km", torch.tensor(_RANGES_KM), persistent=False)
        self.embed_sector = nn.Linear(sector_features, width)
        self.embed_drone = nn.Linear(_DRONE_FEATURES, width)
        self.landmarks = landmarks
        self.embed_place = near_zero(nn.Linear(landmarks**2, SECTORS * width)) if landmarks else None
        eye = torch.eye(SECTORS)
        self.register_buffer("neighbours", (eye.roll(1, 0) + eye.roll(-1, 0)) / 2, persistent=False)

    def _towards(self, offsets_km: Tensor, *amounts: Tensor) -> Tensor:
        """Amounts of others at offsets [batch][drones][others][2], summed by sector and by range."""
        distance_km = offsets_km.square().sum(dim=3, keepdim=True).sqrt()
        facing = (offsets_km @ self.directions / distance_km.clamp(min=1e-6)).relu().square().square()
        nearness = 2 / (1 + (distance_km / self.ranges_km).square())
        weighted = [nearness * amount[..., None] for amount in amounts]
        return facing.transpose(2, 3) @ torch.cat([nearness, *weighted], dim=3)

    def _features(self, parts: Parts) -> tuple[list[Tensor], Tensor]:
        """Those of each sector, and those of each drone; all at about unit scale."""
        drones = parts["drones"]
        sites = parts["sites"]
        height, load, backhaul, drone_level = pick(drones, DRONE.height, DRONE.load, DRONE.backhaul, DRONE.level)
        time, mean_level, crowding = pick(parts["state"][:, None], STATE.time, STATE.level, STATE.crowding)
        around = parts["around"].transpose(3, 4)
        users, level = pick(around, CROWD.users, CROWD.level, dim=2)  # [batch][drones][SECTORS][RINGS]

        # A drone's feeder is the site that gives it backhaul.
        feeder = pair(drones, DRONE.site_east)
        fed_by = (feeder[:, :, None] == pair(sites, SITE.east)[:, None]).all(dim=3).float()  # [batch][drones][sites]
        same_feeder = fed_by @ fed_by.transpose(1, 2)
        feeds_others = fed_by.sum(dim=1, keepdim=True) - fed_by

        size_km = area_sides_km(parts)
        place_km = pair(drones, DRONE.east) * size_km
        to_drones_km = place_km[:, None] - place_km[:, :, None]
        to_sites_km = (2 * parts["site_offsets"] - 1) * size_km[:, None]
        to_feeder_km = feeder * size_km - place_km
        to_sides_km = torch.where(self.directions > 0, (size_km - place_km)[..., None], -place_km[..., None])
        to_edge_km = (to_sides_km / self.directions).amin(dim=2)  # along each sector's direction
        to_users = (2 * pair(drones, DRONE.users_east) - 1) * (OFFSET_RANGE_M / 150)  # in units of 150 m
        sector_features = [
            4 * users - 1,
            8 * (level - mean_level[..., None, None]) * (users > 0),
            self._towards(to_drones_km, height[:, None], same_feeder),
            self._towards(to_sites_km, 1 - sites[:, None, :, SITE.load], feeds_others.clamp(max=1)),
            2 * to_edge_km.tanh()[..., None] - 1,
            (2 * to_feeder_km @ self.directions).tanh()[..., None],
            (to_users @ self.directions).tanh()[..., None],
        ]

        # The log of about how much backhaul its users take: many fast users over a poor link need much.
        backhaul_need = (load + 0.01).log() + math.log(1e6) * (drone_level - 0.62) - (backhaul + 0.01).log() - 1
        drone_features = [
            3 * height - 1.5,
            2 * load - 1,
            5 * backhaul - 1.5,
            (8 * (drone_level - mean_level)).clamp(min=-2),
            backhaul_need.clamp(-2, 2),
            same_feeder.sum(dim=2).clamp(max=4) - 1.5,
            to_feeder_km.norm(dim=2).tanh(),
            2 * time - 1,
            10 * mean_level - 6,
            10 * crowding - 3,
        ]
        return sector_features, stack_features(drone_features)

    def _place_features(self, parts: Parts) -> Tensor:
        """Each drone's place on the map as products of cosines, [batch][drones][landmarks ** 2]."""
        frequencies = math.pi * torch.arange(self.landmarks)
        waves = (pair(parts["drones"], DRONE.east)[..., None] * frequencies).cos()
        east, north = waves.unbind(2)
        return (east[..., None] * north[:, :, None]).flatten(2)

    def embedded(self, parts: Parts, *more: Tensor) -> Tensor:
        """[batch][drones][SECTORS][width], from the observation and any more features of the sectors."""
        sector_features, drone_features = self._features(parts)
        sectors = self.embed_sector(torch.cat([*sector_features, *more], dim=3))
        sectors = sectors + self.embed_drone(drone_features)[:, :, None]
        if self.embed_place is not None:
            sectors = sectors + self.embed_place(self._place_features(parts)).view_as(sectors)
        return sectors.relu()

    def _moves(self, pulls: Tensor, more: Tensor) -> Tensor:
        """The action outputs, from each sector's pull, and from each drone's climb and its two spreads."""
        climb, flat_spread, climb_spread = more.split(1, dim=2)
        flat_move = pulls.squeeze(3) @ self.directions.T
        means = torch.cat([flat_move / 2, climb / 2], dim=2)
        log_deviations = torch.cat([flat_spread - 1, flat_spread - 1, climb_spread - 2], dim=2).clamp(-5, 0)
        return torch.cat([means.flatten(1), log_deviations.flatten(1)], dim=1)


class SectorPilot(Lookout):
    """All drones and all directions share the weights, so what is learned looking north holds looking east.

    Each sector votes for a pull in its own direction, and the move is the sum of the pulls.
    """

    def __init__(self, width: int, depth: int, landmarks: int) -> None:
        super().__init__(width, landmarks, SECTOR_FEATURES)
        self.own = linears(depth, width, width)
        self.beside = linears(depth, width, width, bias=False)
        self.summarise = nn.ModuleList(mlp(2 * width, width, width) for _ in range(depth))
        self.pull = near_zero(nn.Linear(width, 1))
        self.drone = nn.Sequential(nn.Linear(width, width), nn.ReLU(), near_zero(nn.Linear(width, 3)))
        self.value = mlp(width, 2 * width, 1)

    def forward(self, parts: Parts) -> tuple[Tensor, Tensor]:
        sectors = self.embedded(parts)
        for own_layer, beside_layer, summarise in zip(self.own, self.beside, self.summarise, strict=True):
            drones = sectors.mean(dim=2)
            fleet = drones.mean(dim=1, keepdim=True).expand_as(drones)
            summary = summarise(torch.cat([drones, fleet], dim=2))
            update = own_layer(sectors) + beside_layer(self.neighbours @ sectors) + summary[:, :, None]
            sectors = sectors + update.relu()
        drones = sectors.mean(dim=2)
        return self._moves(self.pull(sectors), self.drone(drones)), self.value(drones).mean(dim=1)


def build(spaces: Spaces, hyper: Hyperparameters) -> nn.Module:
    """The network for a drone task."""
    return SectorPilot(hyper.width, hyper.depth, hyper.landmarks)
