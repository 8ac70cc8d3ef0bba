"""A drone network that knows the channel: it sees who would hear which drone, and drones talk in pairs."""

import math

import torch
from torch import Tensor, nn

from ...envs.drones import DronesConfig
from ...envs.drones.features import CROWD, DRONE
from ...envs.drones.observation import RINGS
from ..recipe import Hyperparameters
from ..spaces import Spaces
from .drones import SECTOR_FEATURES, Lookout, area_sides_km, pair
from .layers import Parts, mlp, near_zero

_RING_FEATURES, _PAIR_FEATURES = 3, 9


class SignalPilot(Lookout):
    """Like `SectorPilot`, with three more things to go on.

    For the users in each ring and sector it works out how well they would hear this drone beside the others. Each
    drone hears from every other, in the sector where that one lies. And it picks the scale of its move, so that the
    last metres are as easy to learn as the first kilometres.
    """

    ring_km: Tensor

    def __init__(self, width: int, depth: int, landmarks: int, config: DronesConfig) -> None:
        super().__init__(width, landmarks, SECTOR_FEATURES + _RING_FEATURES * RINGS)
        self.config, message = config, max(1, width // 2)
        self.register_buffer("ring_km", 0.048 * 2.0 ** torch.arange(RINGS), persistent=False)
        self.embed_pair = nn.Linear(_PAIR_FEATURES, depth * message)
        self.norm = nn.ModuleList(nn.LayerNorm(width) for _ in range(depth))
        self.say = nn.ModuleList(nn.Linear(width, 2 * message) for _ in range(depth))
        self.summarise = nn.ModuleList(mlp(2 * width + message, width, width) for _ in range(depth))
        self.own = nn.ModuleList(nn.Linear(2 * width + message, width) for _ in range(depth))
        self.pull = near_zero(nn.Linear(width, 1))
        self.drone = nn.Sequential(nn.Linear(width, width), nn.ReLU(), near_zero(nn.Linear(width, 4)))
        self.value = mlp(width, 2 * width, 1)

    def _signals(self, parts: Parts, apart_km: Tensor, height_km: Tensor) -> Tensor:
        """For each drone's rings [batch][drones][SECTORS][features], from the offsets of all drones from each."""
        config, count = self.config, apart_km.shape[1]
        east_km, north_km = (self.directions[:, :, None] * self.ring_km).flatten(1)
        square_km2 = (apart_km[..., :1] - east_km).square() + (apart_km[..., 1:] - north_km).square()
        above_km = height_km[:, None, :, None]  # [batch][around which drone][from which][rings of sectors]
        elevation_deg = (above_km * (square_km2 + 1e-9).rsqrt()).atan().rad2deg()
        in_sight = (config.los_beta2 * (elevation_deg - config.los_beta1) - math.log(config.los_beta1)).sigmoid()
        sight_gain = (config.nlos_excess_db - config.los_excess_db) * math.log(10) / 10
        gain = (sight_gain * in_sight).exp() / (square_km2 + above_km.square())
        own, others = gain.diagonal(dim1=1, dim2=2).mT, gain * (1 - torch.eye(count))[..., None]
        sinr = (own / (others.sum(dim=2) + 0.3)).log().unflatten(2, (-1, RINGS))
        users = (parts["around"][:, :, CROWD.users].mT * math.log1p(10 * config.max_users)).expm1() / config.max_users
        wins = users * (own / (others.amax(dim=2) + 0.3)).log().mul(3).sigmoid().view_as(users)
        nearer = wins.sum(dim=2, keepdim=True).cumsum(dim=3)  # above 1, the drone is full before it gets so far
        return torch.cat(
            [sinr.clamp(-4, 6) / 2, 4 * wins.clamp(max=1).sqrt() - 1, nearer.clamp(max=2).expand_as(wins) - 1], 3
        )

    def _pairs(self, parts: Parts, size_km: Tensor, apart_km: Tensor, height_km: Tensor) -> Tensor:
        """What each drone knows of each other, [batch][drones][others][features]."""
        drones = parts["drones"]
        place_km, feeder_km = pair(drones, DRONE.east) * size_km, pair(drones, DRONE.site_east) * size_km
        # The rays from each drone's site to every drone, for how far that site's beam spills over.
        flat_km = place_km[:, :, None] - feeder_km[:, None]
        rays_km = torch.cat([flat_km, (height_km - 0.025)[:, :, None, None].expand_as(flat_km[..., :1])], dim=3)
        length_km = rays_km.square().sum(dim=3).sqrt() + 1e-3
        units = rays_km / length_km[..., None]
        angle_deg = (units * units.diagonal(dim1=1, dim2=2).mT[:, None]).sum(dim=3).clamp(-1, 1).acos().rad2deg()
        off_axis = (12 * (angle_deg / self.config.beam_width_deg).square()).clamp(max=self.config.beam_floor_db) / 4.34
        same_feeder = (feeder_km[:, :, None] == feeder_km[:, None]).all(dim=3).float()
        spill = (2 * (length_km.diagonal(dim1=1, dim2=2)[..., None] / length_km).log() - off_axis).clamp(min=-8)
        spill, distance_km = (spill / 3 + 2.7) * (1 - same_feeder), apart_km.square().sum(dim=3).sqrt()
        features = (
            *((distance_km + 0.03).log() + 0.7, 2 / (1 + (distance_km / 0.3).square()), same_feeder, spill, spill.mT),
            *(8 * (height_km[:, None] - height_km[:, :, None]), (height_km[:, None] / (distance_km + 1e-3)).atan()),
            *((height_km[:, :, None] / (distance_km + 1e-3)).atan(), 2 * drones[:, None, :, DRONE.load] - 1),
        )
        return torch.stack(torch.broadcast_tensors(*features), dim=3)

    def forward(self, parts: Parts) -> tuple[Tensor, Tensor]:
        drones, config = parts["drones"], self.config
        size_km, count = area_sides_km(parts), drones.shape[1]
        place_km = pair(drones, DRONE.east) * size_km
        apart_km = place_km[:, None] - place_km[:, :, None]
        height_km = (
            config.min_height_m + drones[..., DRONE.height] * (config.max_height_m - config.min_height_m)
        ) / 1000
        sectors = self.embedded(parts, self._signals(parts, apart_km, height_km))
        distance_km = apart_km.square().sum(dim=3, keepdim=True).sqrt()
        closeness = (1 - torch.eye(count))[..., None] / (1 + (distance_km / 1.5).square())
        facing = ((apart_km @ self.directions / (distance_km + 1e-6)).relu().square() * closeness).mT
        pairs = self.embed_pair(self._pairs(parts, size_km, apart_km, height_km)).chunk(len(self.own), dim=3)
        for known, norm, say, summarise, own in zip(pairs, self.norm, self.say, self.summarise, self.own, strict=True):
            seen = norm(sectors)
            drones = seen.mean(dim=2)
            listener, speaker = say(drones).chunk(2, dim=2)
            heard = facing @ (known + listener[:, :, None] + speaker[:, None]).relu()
            fleet = drones.mean(dim=1, keepdim=True).expand_as(drones)
            summary = summarise(torch.cat([drones, fleet, heard.mean(dim=2)], dim=2))
            sectors = (
                sectors + (own(torch.cat([seen, self.neighbours @ seen, heard], dim=3)) + summary[:, :, None]).relu()
            )
        drones = sectors.mean(dim=2)
        climb, log_scale, flat_spread, climb_spread = self.drone(drones).split(1, dim=2)
        means = torch.cat([self.pull(sectors).squeeze(3) @ self.directions.T / 2, climb / 2], dim=2)
        log_scale = log_scale.clamp(-4, 1)
        log_deviations = (torch.cat([flat_spread - 1, flat_spread - 1, climb_spread - 2], dim=2) + log_scale).clamp(
            -5, 0
        )
        outputs = torch.cat([(means * log_scale.exp()).flatten(1), log_deviations.flatten(1)], dim=1)
        return outputs, self.value(drones).mean(dim=1)


def build(spaces: Spaces, hyper: Hyperparameters) -> nn.Module:
    """The network for a drone task."""
    return SignalPilot(hyper.width, hyper.depth, hyper.landmarks, spaces.config)


NETWORKS = {"signals": build}
