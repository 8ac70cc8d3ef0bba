"""A drone network that knows the channel: it sees who would hear which drone, and drones talk in pairs."""

import math

import torch
from torch import Tensor, nn

from ...envs.drones import DronesConfig
from ...envs.drones.features import CROWD, DRONE
from ...envs.drones.observation import RINGS
from ..recipe import Hyperparameters
from ..spaces import Spaces
from . import drones_local
from .drones import SECTOR_FEATURES, Lookout, area_sides_km, pair
from .layers import Parts, Settings, linears, mlp, near_zero, stack_features

_RING_FEATURES = 3
_PAIR_FEATURES = 9
_SITE_HEIGHT_KM = 0.025
_SETTINGS = (
    "los_beta1",
    "los_beta2",
    "los_excess_db",
    "nlos_excess_db",
    "max_users",
    "beam_width_deg",
    "beam_floor_db",
    "min_height_m",
    "max_height_m",
)


class SignalPilot(Lookout):
    """Like `SectorPilot`, with three more things to go on.

    For the users in each ring and sector it works out how well they would hear this drone beside the others. Each
    drone hears from every other, in the sector where that one lies. And it picks the scale of its move, so that the
    last metres are as easy to learn as the first kilometres.
    """

    ring_km: Tensor

    def __init__(self, width: int, depth: int, landmarks: int, config: DronesConfig) -> None:
        super().__init__(width, landmarks, SECTOR_FEATURES + _RING_FEATURES * RINGS)
        self.settings = Settings(**{name: getattr(config, name) for name in _SETTINGS})
        message_width = max(1, width // 2)
        self.register_buffer("ring_km", 0.048 * 2.0 ** torch.arange(RINGS), persistent=False)
        self.embed_pair = nn.Linear(_PAIR_FEATURES, depth * message_width)
        self.norm = nn.ModuleList(nn.LayerNorm(width) for _ in range(depth))
        self.say = linears(depth, width, 2 * message_width)
        self.summarise = nn.ModuleList(mlp(2 * width + message_width, width, width) for _ in range(depth))
        self.own = linears(depth, 2 * width + message_width, width)
        self.pull = near_zero(nn.Linear(width, 1))
        self.drone = nn.Sequential(nn.Linear(width, width), nn.ReLU(), near_zero(nn.Linear(width, 4)))
        self.value = mlp(width, 2 * width, 1)

    def _ring_gains(self, apart_km: Tensor, height_km: Tensor) -> Tensor:
        """The channel's gain to each ring of each sector, [batch][around which drone][from which][SECTORS * RINGS]."""
        settings = self.settings
        east_km, north_km = (self.directions[:, :, None] * self.ring_km).flatten(1)
        ground_km2 = (apart_km[..., :1] - east_km).square() + (apart_km[..., 1:] - north_km).square()
        above_km = height_km[:, None, :, None]
        elevation_deg = (above_km * (ground_km2 + 1e-9).rsqrt()).atan().rad2deg()
        beta1 = settings["los_beta1"]
        los_probability = (settings["los_beta2"] * (elevation_deg - beta1) - beta1.log()).sigmoid()
        log_los_gain = (settings["nlos_excess_db"] - settings["los_excess_db"]) * math.log(10) / 10
        return (log_los_gain * los_probability).exp() / (ground_km2 + above_km.square())

    def _signal_features(self, parts: Parts, apart_km: Tensor, height_km: Tensor) -> Tensor:
        """For each drone's rings [batch][drones][SECTORS][features], from the offsets of all drones from each."""
        max_users = self.settings["max_users"]
        num_drones = apart_km.shape[1]
        gain = self._ring_gains(apart_km, height_km)
        signal = gain.diagonal(dim1=1, dim2=2).mT
        interference = gain * (1 - torch.eye(num_drones))[..., None]
        log_sinr = (signal / (interference.sum(dim=2) + 0.3)).log().unflatten(2, (-1, RINGS))

        # Users are counted in full loads of a drone. It wins those that hear it better than any other drone.
        users = (parts["around"][:, :, CROWD.users].mT * (1 + 10 * max_users).log()).expm1() / max_users
        log_lead = (signal / (interference.amax(dim=2) + 0.3)).log()
        users_won = users * (3 * log_lead).sigmoid().view_as(users)
        won_up_to_ring = users_won.sum(dim=2, keepdim=True).cumsum(dim=3)  # above 1, the drone is full by that ring
        features = [
            log_sinr.clamp(-4, 6) / 2,
            4 * users_won.clamp(max=1).sqrt() - 1,
            won_up_to_ring.clamp(max=2).expand_as(users_won) - 1,
        ]
        return torch.cat(features, dim=3)

    def _log_spill(self, place_km: Tensor, feeder_km: Tensor, height_km: Tensor) -> Tensor:
        """How strongly each drone hears the backhaul beam that is aimed at each other, [batch][drones][others]."""
        flat_km = place_km[:, :, None] - feeder_km[:, None]
        rise_km = (height_km - _SITE_HEIGHT_KM)[:, :, None, None].expand_as(flat_km[..., :1])
        rays_km = torch.cat([flat_km, rise_km], dim=3)  # to each drone from each other's site
        length_km = rays_km.square().sum(dim=3).sqrt() + 1e-3
        directions = rays_km / length_km[..., None]
        beam_directions = directions.diagonal(dim1=1, dim2=2).mT[:, None]
        angle_deg = (directions * beam_directions).sum(dim=3).clamp(-1, 1).acos().rad2deg()
        beam_widths = angle_deg / self.settings["beam_width_deg"]
        off_axis_db = (12 * beam_widths.square()).minimum(self.settings["beam_floor_db"])
        own_length_km = length_km.diagonal(dim1=1, dim2=2)[..., None]
        return (2 * (own_length_km / length_km).log() - off_axis_db / 4.34).clamp(min=-8)  # 4.34 dB is a factor of e

    def _pair_features(self, parts: Parts, size_km: Tensor, apart_km: Tensor, height_km: Tensor) -> Tensor:
        """What each drone knows of each other, [batch][drones][others][features]."""
        drones = parts["drones"]
        place_km = pair(drones, DRONE.east) * size_km
        feeder_km = pair(drones, DRONE.site_east) * size_km
        same_feeder = (feeder_km[:, :, None] == feeder_km[:, None]).all(dim=3).float()
        spill = (self._log_spill(place_km, feeder_km, height_km) / 3 + 2.7) * (1 - same_feeder)
        distance_km = apart_km.square().sum(dim=3).sqrt()
        own_height_km = height_km[:, :, None]
        other_height_km = height_km[:, None]
        features = [
            (distance_km + 0.03).log() + 0.7,
            2 / (1 + (distance_km / 0.3).square()),
            same_feeder,
            spill,
            spill.mT,
            8 * (other_height_km - own_height_km),
            (other_height_km / (distance_km + 1e-3)).atan(),
            (own_height_km / (distance_km + 1e-3)).atan(),
            2 * drones[:, None, :, DRONE.load] - 1,
        ]
        return stack_features(features)

    def _facing(self, apart_km: Tensor) -> Tensor:
        """How much each sector hears of each other drone, [batch][drones][SECTORS][others]."""
        num_drones = apart_km.shape[1]
        distance_km = apart_km.square().sum(dim=3, keepdim=True).sqrt()
        closeness = (1 - torch.eye(num_drones))[..., None] / (1 + (distance_km / 1.5).square())
        cosine = apart_km @ self.directions / (distance_km + 1e-6)
        return (cosine.relu().square() * closeness).mT

    def forward(self, parts: Parts) -> tuple[Tensor, Tensor]:
        size_km = area_sides_km(parts)
        place_km = pair(parts["drones"], DRONE.east) * size_km
        apart_km = place_km[:, None] - place_km[:, :, None]
        min_height_m = self.settings["min_height_m"]
        height_range_m = self.settings["max_height_m"] - min_height_m
        height_km = (min_height_m + parts["drones"][..., DRONE.height] * height_range_m) / 1000

        sectors = self.embedded(parts, self._signal_features(parts, apart_km, height_km))
        facing = self._facing(apart_km)
        pair_features = self._pair_features(parts, size_km, apart_km, height_km)
        pairs_by_round = self.embed_pair(pair_features).chunk(len(self.own), dim=3)
        rounds = zip(pairs_by_round, self.norm, self.say, self.summarise, self.own, strict=True)
        for pairs, norm, say, summarise, own_layer in rounds:
            normed = norm(sectors)
            drones = normed.mean(dim=2)
            listener, speaker = say(drones).chunk(2, dim=2)
            messages = facing @ (pairs + listener[:, :, None] + speaker[:, None]).relu()
            fleet = drones.mean(dim=1, keepdim=True).expand_as(drones)
            summary = summarise(torch.cat([drones, fleet, messages.mean(dim=2)], dim=2))
            surroundings = torch.cat([normed, self.neighbours @ normed, messages], dim=3)
            sectors = sectors + (own_layer(surroundings) + summary[:, :, None]).relu()

        drones = sectors.mean(dim=2)
        climb, log_scale, flat_spread, climb_spread = self.drone(drones).split(1, dim=2)
        flat_move = self.pull(sectors).squeeze(3) @ self.directions.T
        means = torch.cat([flat_move / 2, climb / 2], dim=2)
        log_scale = log_scale.clamp(-4, 1)
        log_deviations = torch.cat([flat_spread - 1, flat_spread - 1, climb_spread - 2], dim=2)
        log_deviations = (log_deviations + log_scale).clamp(-5, 0)
        outputs = torch.cat([(means * log_scale.exp()).flatten(1), log_deviations.flatten(1)], dim=1)
        return outputs, self.value(drones).mean(dim=1)


def build(spaces: Spaces, hyper: Hyperparameters) -> nn.Module:
    """The network for a drone task."""
    return SignalPilot(hyper.width, hyper.depth, hyper.landmarks, spaces.config)


NETWORKS = {"signals": build, "local": drones_local.build}
