import os
import signal
import threading
import time
from contextlib import closing

import distributed
import numpy as np
import pytest
from helpers import ON_YUCCA, python

import kdbridge as kb
from kdbridge.hazard import Site, bootstrap
from kdbridge.hazard.resampling import spill
from kdbridge.hazard.resampling.resamplers import Resampler

NATIVE = kb.Recipe(selection={"engine": "native"})


def run(catalog, recipe=NATIVE, **options):
    site = Site.from_point(catalog, (548500, 4078000), 8)
    result = bootstrap(
        recipe, catalog, [site], **{"years": 1e4, "replicates": 60, "spacing": 2, "seed": 7} | options
    )
    return (
        result.probability_intervals,
        result.to_dict(),
        [field.values.tobytes() for field in result.maps.values()],
    )


@pytest.mark.sampled
@pytest.mark.parametrize("recipe", [NATIVE, kb.Recipe()], ids=["native", "ks"])
def test_the_same_seed_gives_the_same_result_with_any_number_of_workers(yucca, recipe):
    alone = run(yucca, recipe, workers=1)
    assert run(yucca, recipe, workers=3) == alone != run(yucca, recipe, workers=1, seed=8)


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_result_though_a_worker_is_killed(yucca):
    expected, killed = run(yucca, replicates=600, workers=1), []
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        victim = next(iter(cluster.workers.values())).pid

        def kill_part_way():
            deadline = time.monotonic() + 60
            while cluster.scheduler.n_tasks < 8 and time.monotonic() < deadline:
                time.sleep(0.005)
            os.kill(victim, signal.SIGKILL)
            killed.append(cluster.scheduler.n_tasks)

        killer = threading.Thread(target=kill_part_way)
        killer.start()
        found = run(yucca, replicates=600, scheduler=cluster.scheduler_address)
        killer.join()
        assert killed[0] < cluster.scheduler.n_tasks
    assert found == expected


def test_replicates_have_no_repeats_and_carry_the_stated_errors():
    vents = kb.Catalog(np.zeros((4000, 2)), ages=np.full(4000, 0.5))
    recipe = kb.Recipe(bandwidth=[4, 1, 1])
    drawn, _ = Resampler.of(recipe.fit(vents), recipe, 2.0, 0.4).draw(np.random.default_rng(0))
    np.testing.assert_allclose(np.cov(drawn.points.T), [[8, 1], [1, 5]], atol=0.4)
    assert (
        len(np.unique(drawn.points[:, 0])) == 4000 and drawn.ages.min() > 0 and 0.3 < drawn.ages.std() < 0.4
    )


def test_the_bandwidth_is_selected_again_each_time(yucca, monkeypatch):
    seen, fit = [], kb.Recipe.bandwidth_for
    monkeypatch.setattr(
        kb.Recipe, "bandwidth_for", lambda *arguments: seen.append(fit(*arguments)) or seen[-1]
    )
    run(yucca, workers=1)
    assert len({bandwidth.major_sd_km for bandwidth in seen}) == 61


def test_percentiles_from_disk_equal_those_in_memory(monkeypatch):
    monkeypatch.setattr(spill, "_VALUES_AT_ONCE", 500)
    grids = np.random.default_rng(0).lognormal(-60, 30, (41, 300))
    grids[:, 0] = 0
    with closing(spill.Spill(41, 300)) as store:
        for grid in grids:
            store.add(spill.packed(grid))
        np.testing.assert_allclose(
            store.percentiles([3, 50, 96]), np.percentile(grids, [3, 50, 96], axis=0), rtol=1e-4
        )


@pytest.mark.sampled
@pytest.mark.parametrize(
    "model",
    [
        "",
        "--group epoch",
        "--model epanechnikov --radius 20",
        "--model nearest-kernel --neighbors 6",
        "--edge-correction 515000,610000,4035000,4140000",
    ],
)
def test_the_command_gives_intervals_and_percentile_maps(cli, tmp_path, model):
    more = [
        "--age",
        "age_ma",
        "--age-sd",
        "age_sd_ma",
        "--location-sd",
        "200m",
        "--site",
        "545000,4075000",
        "--spacing",
        "2",
    ]
    more += ["--bootstrap", "30", "--workers", "1", "--engine", "native", "--json", "--out", "o"]
    found = cli("hazard", *ON_YUCCA, *model.split(), *more).json
    low, high = found["sites"][0]["probability_interval"]
    assert 0 < low < found["sites"][0]["probability"] < high and found["bootstrap"]["failed"] == 0
    assert {"density_p05.tif", "density_p95.tif", "percentiles.png"} < set(os.listdir(tmp_path / "o"))


def test_a_script_without_a_main_guard_is_told_so(write):
    script = write(
        "import kdbridge as kb, kdbridge.hazard as h\nh.bootstrap(kb.Recipe('normal'), [[0, 0], [1, "
        "3], [4, 1], [2, 2]], workers=2)",
        "s.py",
    )
    assert (
        "A worker process died"
        in python(f"import runpy; runpy.run_path({str(script)!r}, run_name='__main__')").stderr
    )
