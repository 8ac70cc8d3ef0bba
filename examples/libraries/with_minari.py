"""Recording the paper's algorithm as a Minari dataset. Install "minari[create,hdf5]" beside Skyhaul to run it."""

import gymnasium as gym
import minari
import skyhaul

drawn = gym.make("skyhaul/AssociationRate-v0").unwrapped
drawn.reset(seed=20_000)
env = minari.DataCollector(gym.make("skyhaul/AssociationRate-v0", instance=drawn.instance), record_infos=True)
policy, ended = skyhaul.make_policy("mdm2s"), False
observation, _ = env.reset(seed=20_000)
policy.reset(env)
while not ended:
    observation, _, ended, _, _ = env.step(policy.act(observation))
env.create_dataset("skyhaul/mdm2s-v0", algorithm_name="mdm2s", description="One episode of M(DM)²S")

dataset = minari.load_dataset("skyhaul/mdm2s-v0")
again, episode = dataset.recover_environment(), dataset[0]
again.reset(seed=20_000)
illegal = sum(not mask[action] for mask, action in zip(episode.infos["action_mask"], episode.actions, strict=False))
assert [again.step(action)[1] for action in episode.actions] == episode.rewards.tolist()
print(f"{len(episode.actions)} steps, {illegal} illegal")
