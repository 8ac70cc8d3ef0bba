import os
import signal
import socket
from pathlib import Path

import pytest
import ray
import skyhaul
from skyhaul.parallel.ray_cluster import local_cluster


def test_ray_gives_the_local_results_though_a_worker_is_killed(tmp_path):
    class DiesOnce:
        def reset(self, env):
            self.env, mark = env, Path(tmp_path, "killed")
            if env.task.seeds[0] == 3 and not mark.exists():
                mark.touch()
                os.kill(os.getpid(), signal.SIGKILL)

        def act(self, observation):
            return self.env.action_masks().argmax()

    def outcomes(**options):
        results = skyhaul.evaluate("AssociationRate-v0", ["random", DiesOnce()], episodes=6, **options)
        return [(episode.key, episode.objective, episode.reference) for episode in results.episodes]

    on_ray = outcomes(ray="local", out=tmp_path / "out")
    assert (tmp_path / "killed").exists()
    assert not ray.is_initialized()
    assert on_ray == outcomes()
    assert len((tmp_path / "out" / "episodes.jsonl").read_text().splitlines()) == 6 * 4


def test_a_local_cluster_stays_on_loopback_with_no_api_server():
    with local_cluster():
        assert [node["NodeManagerAddress"] for node in ray.nodes()] == ["127.0.0.1"]
        started = ray._private.worker._global_node.all_processes
        assert "gcs_server" in started
        assert "dashboard" not in started


def test_an_address_with_no_cluster_is_a_clear_error():
    with socket.socket() as reserved:  # bound, so that nothing else has the port, but not listening
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(skyhaul.SkyhaulError, match="Cannot reach Ray"):
            skyhaul.evaluate("AssociationRate-v0", ["cmca"], ray=f"127.0.0.1:{reserved.getsockname()[1]}")
