"""One agent for each drone, through PettingZoo. It needs the multiagent extra."""

from skyhaul.envs.drones.parallel import DronesParallelEnv

fleet = DronesParallelEnv("DronesHotspots-v0", flat=True)  # without flat, each observation is a Dict
observations, infos = fleet.reset(seed=20_000)
while fleet.agents:
    actions = {agent: fleet.action_space(agent).sample() for agent in fleet.agents}
    observations, rewards, terminated, truncated, infos = fleet.step(actions)
print("Each drone's last reward:", rewards)
