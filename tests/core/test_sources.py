"""The user's own instances, on every face."""

import gymnasium as gym
import numpy as np
import pytest
import skyhaul
from gymnasium.envs.registration import EnvSpec
from helpers import RATE, SMALL, drawn, flat, make, random_action, row_of
from numpy.testing import assert_array_equal
from skyhaul import SkyhaulError
from skyhaul.envs.association import AssociationInstance

pytestmark = pytest.mark.usefixtures("without_pictures")

# For each family, settings whose instances have one size and differ in what its kernels hold constant.
UNLIKE = {
    RATE: [{"max_links": 2}, {"backhaul_bps": 4e8}, {"max_bandwidth_hz": 5e7}],
    "CranTight-v0": [{"bandwidth_hz": 5e6}, {"rrh_power_dbm": 20}, {"user_weights": [1, 2, 3]}],
    "CranPowerTight-v0": [{}, {"bandwidth_hz": 5e6}, {"rrh_power_dbm": 20}],
    "DronesHotspots-v0": [{"alpha": 0}, {"shadowing_db": 8, "width_m": 1500}, {"drone_power_dbm": 10, "max_users": 90}],
    "DeploymentSmall-v0": [{"budget": 12}, {"machine_weight": 2, "ban_ports": 1}, {"ma_radius_m": 40, "max_relays": 0}],
}


def small(seed):
    return drawn(RATE, seed % 50, num_cells=6)


@pytest.fixture
def folder(tmp_path):
    for name, seed in (("b", 1), ("a", 0), ("c", 2)):
        skyhaul.save_instance(small(seed), tmp_path / "mine" / f"{name}.json")
    (tmp_path / "mine" / "notes.txt").write_text("not an instance")
    return tmp_path / "mine"


@pytest.mark.parametrize("name", UNLIKE)
def test_each_copy_plays_its_own_instance_as_a_lone_env_does(name):
    instances, rng = [drawn(name, seed, **own) for seed, own in enumerate(UNLIKE[name])], np.random.default_rng(0)
    envs = gym.make_vec(f"skyhaul/{name}", 3, instances=instances)
    sb3 = skyhaul.make_sb3_vec_env(name, 3, seed=3, instances=instances)
    lone, shared = [make(name, instance=own) for own in instances], make(name)
    observations = envs.reset(seed=3)[0]
    assert_array_equal(flat(sb3.reset()), flat(observations))
    for row, env in enumerate(lone):
        assert_array_equal(flat(env.reset(seed=3 + row)[0]), flat(row_of(observations, row)))
        assert_array_equal(
            flat(shared.reset(seed=3 + row, options={"instance": instances[row]})[0]), flat(row_of(observations, row))
        )
    running = np.ones(3, bool)
    while running.any():
        actions = np.array([random_action(env, rng) for env in lone])
        _, _, terminated, truncated, info = envs.step(actions)
        for row in np.flatnonzero(running):
            assert lone[row].step(actions[row])[4]["objective"] == info["objective"][row]
            if terminated[row] or truncated[row]:
                worth, running[row] = skyhaul.score(instances[row], envs.task.solution(row)), False
                assert (worth.feasible, worth.objective) == (True, pytest.approx(info["objective"][row]))
    assert_array_equal(flat(shared.reset(seed=1)[0]), flat(make(name).reset(seed=1)[0]))


def test_seed_s_plays_item_s_mod_n_in_order_of_name(folder, own_module):
    own_module(
        "maker", "from helpers import drawn\ndef at(seed): return drawn('AssociationRate-v0', seed % 3, num_cells=6)"
    )
    for source in (folder, str(folder), sorted(folder.glob("*.json")), lambda seed: small(seed % 3), "maker:at"):
        env = make(RATE, instances=source)
        for seed in (0, 4, 2**63 + 3):
            env.reset(seed=seed)
            assert env.instance == small(seed % 3)


def test_a_folder_is_read_once(folder):
    envs = gym.make_vec(f"skyhaul/{RATE}", 4, instances=folder)
    for file in folder.iterdir():
        file.unlink()
    envs.reset(seed=0)
    assert sum(envs.step([18] * 4)[2].sum() for _ in range(6)) == 12


def test_the_vector_faces_take_an_instance_for_one_reset():
    instance = drawn(RATE, 77)
    envs, sb3 = gym.make_vec(f"skyhaul/{RATE}", 2), skyhaul.make_sb3_vec_env(RATE, 2)
    envs.reset(seed=0)
    envs.reset(options={"instance": instance, "reset_mask": np.array([False, True])})
    sb3.set_options([{}, {"instance": instance}])
    sb3.reset()
    assert [envs.task.instance(row) == instance for row in range(2)] == [False, True]
    assert [own == instance for own in sb3.get_attr("instance")] == [False, True]


def test_evaluate_pools_mixed_sizes_and_runs_each_once(folder, cli, tmp_path):
    skyhaul.save_instance(drawn(RATE, num_cells=9, num_platforms=2), folder / "d.json")
    results = skyhaul.evaluate(RATE, ["exact", "pretrained"], instances=folder, max_links=1)
    files = sorted(folder.glob("*.json"))
    assert [episode.instance for episode in results.episodes[::2]] == [str(file) for file in files]
    limited = [skyhaul.load_instance(file).replace(max_links=1) for file in files]
    assert [episode.objective for episode in results.episodes[::2]] == [
        skyhaul.solve(own, "exact").bound for own in limited
    ]
    assert (len(results.tables), results.row("pretrained").failed) == (1, 0)
    with pytest.raises(SkyhaulError, match=r"d\.json has cells: 9, but .*a\.json has 6"):
        make(RATE, instances=folder)
    assert "seeds 0 to 3" in cli("evaluate", "--instances", folder, "--policies", "paper", "--out", tmp_path / "out")[1]


def test_playing_a_list_twice_does_not_narrow_its_interval(folder):
    once, again = (skyhaul.evaluate(RATE, "cmca", count, instances=folder, reference=False) for count in (3, 30))
    assert vars(again.summary[0].objective) == pytest.approx(vars(once.summary[0].objective))


def test_a_function_that_ignores_its_seed_still_gives_all_policies_the_same_instances():
    seeds = iter(range(50))
    with pytest.warns(UserWarning, match="two different instances"):
        results = skyhaul.evaluate(
            RATE, {"a": "cmca", "b": "cmca"}, 4, instances=lambda _: small(next(seeds)), max_links=1
        )
    assert [e.objective for e in results.episodes[::2]] == [e.objective for e in results.episodes[1::2]]


def test_training_validates_on_its_own_set(folder, tmp_path):
    held_out = [small(10), small(11), small(12), small(13)]
    hyper = {key: value for key, value in SMALL.items() if key != "validation_episodes"}
    run = skyhaul.train(RATE, tmp_path / "run", steps=128, hyper=hyper, instances=folder, validation_instances=held_out)
    best = max(float(line.split(",")[2]) for line in (run / "validation.csv").read_text().split()[1:])
    assert skyhaul.evaluate(RATE, run, instances=held_out).summary[0].objective.mean == pytest.approx(best)
    skyhaul.train(RATE, run, steps=256, resume=True)
    assert (run / "validation.csv").read_text().split()[-1].startswith("256,")
    with pytest.raises(SkyhaulError, match=r"validation_instances: instances\[0\] has cells: 30"):
        skyhaul.train(RATE, tmp_path / "other", instances=folder, validation_instances=[drawn(RATE)])


@pytest.mark.parametrize("keyword", ["instance", "instances"])
def test_an_instance_object_does_not_stop_a_spec_from_being_saved(own_id, keyword):
    settings = {keyword: small(1) if keyword == "instance" else [small(1)], "max_links": np.int64(10)}
    made = gym.make(f"skyhaul/{RATE}", **settings), gym.make_vec(f"skyhaul/{RATE}", 1, **settings)
    for spec in (made[0].spec, gym.spec(own_id("me/Fixed-v0", **settings))):
        env = gym.make(EnvSpec.from_json(spec.to_json()))
        env.reset(seed=0)
        assert env.unwrapped.instance == small(1)
    assert gym.make_vec(EnvSpec.from_json(made[1].spec.to_json())).single_action_space.n == 19


def test_bad_instances_are_named(folder, cli, tmp_path):
    for source, cause in (
        (tmp_path / "absent", "no folder"),
        (tmp_path, r"holds no \.json"),
        ([], "empty"),
        (3, "a folder, a list or a function"),
        ([small(0), "nothing.json"], r"nothing\.json"),
        ([small(0), 7], r"instances\[1\]"),
        (lambda seed: None, "<lambda> at seed .*NoneType"),
        (lambda seed: 1 / 0, "raised ZeroDivisionError"),
    ):
        with pytest.raises(SkyhaulError, match=cause):
            make(RATE, instances=source)
    with pytest.raises(SkyhaulError, match="has cells: 6, but this env has 30"):
        make(RATE).reset(options={"instance": small(0)})
    with pytest.raises(SkyhaulError, match="only shapes random instances"):
        make(RATE, instances=folder, num_cells=6)
    with pytest.raises(SkyhaulError, match="cannot share a table"), pytest.warns(UserWarning, match="objective"):
        skyhaul.evaluate(RATE, "cmca", instances=[small(0), small(1).replace(objective="cells")])
    skyhaul.save_instance(drawn("CranTight-v0"), folder / "z.json")
    with pytest.raises(SkyhaulError, match=r"z\.json belongs to the family 'cran'"):
        skyhaul.evaluate(RATE, "cmca", instances=folder)


@pytest.mark.parametrize("line", ['instances = "planted:at"', 'wrapped_in = ["planted:at"]', "trust_code = true"])
def test_a_config_file_never_names_code(cli, own_module, tmp_path, monkeypatch, line):
    own_module("planted", f"open({str(tmp_path / 'ran')!r}, 'w').close()")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.toml").write_text(line)
    assert cli("evaluate", "--env", RATE, "--config", "a.toml")[0] == 2
    assert not (tmp_path / "ran").exists()


def test_an_instance_from_received_powers_by_hand():
    # Cell 0 hears 3 mW against 1 mW of noise, an SINR of 3; cell 1 hears 7 mW and 1 mW from its two platforms.
    received_w = [[3e-3, 0], [7e-3, 1e-3]]
    instance = AssociationInstance.from_received_power(received_w=received_w, demand_bps=[8e6, 1e6], noise_dbm=0)
    assert instance.allowed.tolist() == [[True, False], [True, False]]
    assert instance.bandwidth_hz[:, 0] == pytest.approx([4e6, 1e6 / np.log2(4.5)])
    assert instance.bandwidth_hz[1, 1] == pytest.approx(1e6 / np.log2(1.125))
    with np.errstate(divide="ignore"):
        in_dbm = AssociationInstance.from_received_power(
            received_dbm=10 * np.log10(received_w) + 30, demand_bps=[8e6, 1e6], noise_dbm=0
        )
    assert in_dbm.bandwidth_hz == pytest.approx(instance.bandwidth_hz)
    with pytest.raises(SkyhaulError, match="received_dbm"):
        AssociationInstance.from_received_power(received_w=[[-80.0]], demand_bps=1e6)


def test_received_powers_give_back_a_drawn_instance():
    instance, config = drawn(RATE, 5), make(RATE).config
    ground_m = np.linalg.norm(instance.cells_m[:, None] - instance.platforms_m[:, :2], axis=2)
    received_dbm = 10 * np.log10(5000) - config.channel.loss_db(ground_m, 300)
    again = AssociationInstance.from_received_power(received_dbm=received_dbm, demand_bps=instance.rate_bps[:, 0])
    assert again.bandwidth_hz == pytest.approx(instance.bandwidth_hz, rel=1e-8)
    assert skyhaul.solve(again, "exact").bound == skyhaul.solve(instance, "exact").bound
