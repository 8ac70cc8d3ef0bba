"""Transmit-power control on an interference channel: a Skyhaul family that lives outside Skyhaul.

Several transmitters each send to their own receiver on one band, and each disturbs all the others. Which powers give
the highest sum rate? The paper's algorithm is WMMSE, from Shi, Razaviyayn, Luo and He, "An Iteratively Weighted MMSE
Approach to Distributed Sum-Utility Maximization for a MIMO Interfering Broadcast Channel". All numbers are assumed.
"""

from typing import Annotated

import gymnasium as gym
import numpy as np
import skyhaul
from pydantic import Field

# What a family must have: settings, an instance, a solution, a score and an episode.


class PowerConfig(skyhaul.Config):
    """The keywords of `gym.make`."""

    num_links: Annotated[int, Field(ge=1, le=1000)] = 6
    max_power_w: Annotated[float, Field(gt=0)] = 1.0
    noise_w: Annotated[float, Field(gt=0)] = 0.1

    def draw(self, rng: np.random.Generator) -> "PowerInstance":
        """Rayleigh fading, of mean gain 1 on every path."""
        gain = rng.exponential(size=(self.num_links, self.num_links))
        return PowerInstance(gain=gain, max_power_w=self.max_power_w, noise_w=self.noise_w)


class PowerInstance(skyhaul.Instance):
    """One channel. `gain[r, t]` is the power gain from transmitter t to receiver r."""

    gain: Annotated[np.ndarray, skyhaul.Array(float, "links", "links", low=0)]
    max_power_w: Annotated[float, Field(gt=0)]
    noise_w: Annotated[float, Field(gt=0)]


class PowerSolution(skyhaul.Solution):
    """Each transmitter's power."""

    power_w: Annotated[np.ndarray, skyhaul.Array(float, "links", low=0)]


def score(instance: PowerInstance, solution: PowerSolution) -> skyhaul.Score:
    """The sum rate in bit/s/Hz. The one constraint is `power`."""
    if len(solution.power_w) != len(instance.gain):
        raise skyhaul.SkyhaulError(f"power_w has {len(solution.power_w)} powers for {len(instance.gain)} links.")
    received_w = instance.gain * solution.power_w
    signal_w = received_w.diagonal()
    rate = np.log2(1 + signal_w / (received_w.sum(axis=1) - signal_w + instance.noise_w))
    too_strong = (solution.power_w > instance.max_power_w * (1 + 1e-9)).any()
    return skyhaul.Score(float(rate.sum()), ["power"] if too_strong else [], {"power_w": solution.power_w.sum()})


class PowerEpisode(skyhaul.PlainEpisode):
    """Set the powers one link at a time, starting from silence.

    Observation: the gains, the powers so far and which links are done, all with the next link first.
    Action: that link's power, from none at -1 to the most at 1.
    Reward: the gain in the sum rate, which can be negative.
    Ending: after the last link.
    """

    action_space = gym.spaces.Box(-1, 1, (1,))
    observation_bounds = (0.0, 1.0)
    unit = skyhaul.Unit("bit/s/Hz", 1.0)

    def __init__(self, instance: PowerInstance, config: PowerConfig) -> None:
        self.instance, self.power_w, self.link = instance, np.zeros(len(instance.gain)), 0

    def observe(self) -> dict[str, np.ndarray]:
        order = np.roll(np.arange(len(self.power_w)), -self.link)
        snr = self.instance.gain[np.ix_(order, order)] * self.instance.max_power_w / self.instance.noise_w
        power = self.power_w[order] / self.instance.max_power_w
        return {"gain": snr / (snr + 10), "power": power, "done": order < self.link}

    def step(self, action: np.ndarray) -> bool:
        self.power_w[self.link] = (action[0] + 1) / 2 * self.instance.max_power_w
        self.link += 1
        return self.link == len(self.power_w)

    def solution(self) -> PowerSolution:
        return PowerSolution(power_w=self.power_w)


# The rest is optional: solvers, a way to play their solutions, and a picture.


def full_power(instance: PowerInstance) -> PowerSolution:
    """Everybody sends as loudly as they may."""
    return PowerSolution(power_w=np.full(len(instance.gain), instance.max_power_w))


def wmmse(instance: PowerInstance, *, rounds: Annotated[int, Field(ge=1)] = 100) -> PowerSolution:
    """From full power, update the receivers, the weights and the amplitudes in turn. It finds a local optimum."""
    direct, amplitude = np.sqrt(instance.gain.diagonal()), np.sqrt(full_power(instance).power_w)
    for _ in range(rounds):
        receiver = direct * amplitude / (instance.gain @ amplitude**2 + instance.noise_w)
        weight = 1 / (1 - receiver * direct * amplitude)
        harm = instance.gain.T @ (weight * receiver**2)
        amplitude = np.minimum(weight * receiver * direct / np.maximum(harm, 1e-300), np.sqrt(instance.max_power_w))
    return PowerSolution(power_w=amplitude**2)


def replay(env, solution: PowerSolution) -> np.ndarray:
    """The actions that lead to a solution, so that `skyhaul.make_policy("wmmse")` can step an env."""
    return (2 * solution.power_w / env.instance.max_power_w - 1).astype(np.float32)[:, None]


def picture(figure, instance: PowerInstance, solution: PowerSolution) -> None:
    """The gains beside the powers."""
    gains, powers = figure.subplots(1, 2)
    figure.colorbar(gains.imshow(instance.gain, cmap="Blues"), label="power gain", shrink=0.7)
    gains.set(xlabel="transmitter", ylabel="receiver")
    powers.bar(range(len(solution.power_w)), solution.power_w)
    powers.set(xlabel="transmitter", ylabel="power (W)", ylim=(0, 1.05 * instance.max_power_w))
    for axes in (gains, powers):
        axes.locator_params(integer=True, min_n_ticks=1)
    powers.set_title(f"{score(instance, solution).objective:.2f} bit/s/Hz")


skyhaul.register_family(
    skyhaul.Family(
        "power-control",
        ids={"example/PowerControl-v0": {}},
        config=PowerConfig,
        instance=PowerInstance,
        solution=PowerSolution,
        score=score,
        episode=PowerEpisode,
        baselines=skyhaul.Baselines(solvers={"wmmse": wmmse, "full-power": full_power}, paper="wmmse", replay=replay),
        picture=picture,
    )
)
