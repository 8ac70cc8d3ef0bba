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


@pytest.mark.parametrize(
    "part",
    ["node.Node.start_api_server", "ray_constants.ENABLE_RAY_CLUSTER", "ray_constants.ENABLE_RAY_CLUSTERS_ENV_VAR"],
)
def test_a_ray_without_a_part_that_keeps_it_local_is_not_started(monkeypatch, part):
    monkeypatch.setattr(ray, "init", lambda *_, **__: pytest.fail("Ray was started"))
    monkeypatch.delattr(f"ray._private.{part}")
    with pytest.raises(skyhaul.SkyhaulError, match=f"cannot be kept to this machine .*{part.rpartition('.')[2]}"):
        skyhaul.evaluate("AssociationRate-v0", ["cmca"], ray="local")


def test_a_local_ray_that_takes_another_address_is_stopped(monkeypatch):
    calls = []
    monkeypatch.setattr(ray, "init", lambda *_, **__: calls.append("init"))
    monkeypatch.setattr(ray, "shutdown", lambda: calls.append("shutdown"))
    monkeypatch.setattr(ray.util, "get_node_ip_address", lambda: "elsewhere")
    with pytest.raises(skyhaul.SkyhaulError, match="took the address elsewhere"), local_cluster():
        calls.append("work")
    assert calls == ["init", "shutdown"]


def test_an_address_with_no_cluster_is_a_clear_error():
    with socket.socket() as reserved:  # bound, so that nothing else has the port, but not listening
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(skyhaul.SkyhaulError, match="Cannot reach Ray"):
            skyhaul.evaluate("AssociationRate-v0", ["cmca"], ray=f"127.0.0.1:{reserved.getsockname()[1]}")
