"""Workers on other machines and other systems."""

import ntpath
import os
import sys
from concurrent.futures import ThreadPoolExecutor

import distributed
import pytest
from helpers import UTM, YUCCA

import kdbridge as kb
from kdbridge.hazard import bootstrap
from kdbridge.hazard.resampling import executors


@pytest.mark.slow
def test_a_dask_worker_with_another_kdbridge_or_ks_is_refused(yucca):
    with (
        distributed.LocalCluster(
            n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):

        def run(engine):
            recipe = kb.Recipe(selection={"engine": engine})
            return bootstrap(recipe, yucca, [], replicates=20, spacing=5, scheduler=cluster.scheduler_address)

        def on_the_worker(code):
            client.run(exec, f"import kdbridge; from kdbridge import rbridge; {code}")

        on_the_worker("rbridge.r_versions(); rbridge.session._session.interpreter.versions['ks'] = '1.8.2'")
        with pytest.raises(kb.InputError, match=r"has ks 1\.8\.2, and this machine has 1\.1"):
            run("ks")
        assert run("native").replicates == 20
        on_the_worker("kdbridge.__version__ = '0.1.0'")
        with pytest.raises(kb.InputError, match=r"worker at tcp://127.* has kdbridge 0\.1\.0"):
            run("native")


def test_windows_gets_no_more_processes_than_it_can_wait_for(monkeypatch):
    monkeypatch.setattr(executors, "available_cores", lambda: 128)
    monkeypatch.setattr(executors, "ProcessPoolExecutor", lambda workers, *more: ThreadPoolExecutor(workers))
    for platform, asked, given in [
        ("win32", None, 61),
        ("win32", 64, 61),
        ("win32", 8, 8),
        ("linux", 64, 64),
    ]:
        monkeypatch.setattr(sys, "platform", platform)
        with executors.executor_for(asked, None) as (pool, workers):
            assert pool._max_workers == workers == given


def test_an_input_on_another_drive_is_recorded_in_full_and_replays(tmp_path, monkeypatch):
    monkeypatch.setattr(os.path, "relpath", lambda *paths: ntpath.relpath("C:/vents.csv", "D:/results"))
    summary = kb.run_bandwidth(YUCCA, crs=UTM, engine="native").write(tmp_path)
    assert summary["run"]["inputs"][0]["path"] == YUCCA.resolve().as_posix()
    assert kb.replay(tmp_path).passed
