"""The two-point azimuth test, on patterns with a known truth."""

import itertools

import numpy as np
import pytest
import shapely
from pyproj import Geod, Transformer
from scipy.stats import binomtest

import kdbridge as kb
from kdbridge.geo.polygons import UniformSampler
from kdbridge.output.alignments import plot_pairs
from kdbridge.output.style import new_axes
from kdbridge.pattern import alignments, find_alignments

pytestmark = pytest.mark.filterwarnings("ignore:Clustering alone")
WINDOWS = {
    "round": shapely.Point(0, 0).buffer(10),
    "long": shapely.affinity.rotate(shapely.box(0, 0, 60, 8), 25),
}


def rows_at(*azimuths, seed=1):
    rng, angles = np.random.default_rng(seed), np.radians(azimuths)[:, None, None]
    along = rng.uniform(-6, 6, (len(azimuths), 7, 1)) * np.dstack([np.sin(angles), np.cos(angles)])
    return (rng.uniform(0, 60, (len(azimuths), 1, 2)) + along + rng.normal(0, 0.05, along.shape)).reshape(
        -1, 2
    )


@pytest.mark.parametrize("trials", [100, pytest.param(1000, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("window", "local"), [("round", False), ("long", False), ("long", True)])
def test_random_patterns_are_rejected_at_the_nominal_rate(window, local, trials):
    rng, sampler = np.random.default_rng(0), UniformSampler(WINDOWS[window])
    rejected = sum(
        bool(find_alignments(sampler.draw(40, rng), local=local, simulations=19, seed=seed).directions)
        for seed in range(trials)
    )
    print(f"rejected {rejected} of {trials}")
    assert binomtest(rejected, trials, 0.05).pvalue > 0.01


def round_clusters(rng, count=8, size=10, sd=2):
    return (rng.uniform(0, 100, (count, 1, 2)) + rng.normal(0, sd, (count, size, 2))).reshape(-1, 2)


def trusted(points, **options):
    return [row for row in find_alignments(points, **options).directions if row["beyond_clustering"]]


@pytest.mark.parametrize("trials", [12, pytest.param(100, marks=pytest.mark.slow)])
@pytest.mark.parametrize("local", [False, True])
@pytest.mark.parametrize("clusters", [(8, 10, 2), (3, 20, 3), (12, 8, 0.2)])
def test_round_clusters_pass_for_an_alignment_no_more_often_than_the_level(clusters, local, trials):
    rng = np.random.default_rng(1)
    misled = sum(
        bool(trusted(round_clusters(rng, *clusters), local=local, simulations=19, seed=seed))
        for seed in range(trials)
    )
    assert binomtest(misled, trials, 0.05, alternative="greater").pvalue > 0.01


@pytest.mark.parametrize("local", [False, True])
def test_parallel_rows_are_beyond_clustering(local):
    found = [trusted(rows_at(*[62] * 8, seed=seed), local=local, simulations=39) for seed in range(10)]
    assert sum(any(abs(row["azimuth_deg"] - 62) < 3 for row in own) for own in found) >= 8


@pytest.mark.parametrize("local", [False, True])
def test_what_clustering_explains_gets_a_warning_with_a_way_out_not_yet_taken(local):
    points = round_clusters(np.random.default_rng(0), 12, 8, 0.2)
    points[8:16] += points[0] - points[8] + 3
    summary = kb.run("pattern", points, alignments=True, local_pairs=local, simulations=39).summary
    (warning,) = (text for text in summary["warnings"] if "Clustering alone" in text)
    assert ("--local-pairs" in warning) != local


def test_vents_at_one_place_are_not_told_to_drop_a_flag():
    with pytest.raises(kb.InputError, match="all at one place"):
        find_alignments([[1, 1]] * 4, (0, 2, 0, 2), simulations=19)


@pytest.mark.parametrize("local", [False, True])
def test_the_figure_counts_the_pairs_of_the_table(local):
    found = find_alignments(rows_at(*[34.8] * 8), local=local, simulations=39)
    labels = plot_pairs(found, ax=new_axes()).get_legend_handles_labels()[1]
    assert found.directions[0]["azimuth_deg"] != found.directions[0]["bin_deg"]
    for row, label in zip(found.directions, labels, strict=True):
        assert f" {row['pairs']:,} pairs" in label
    lattice = find_alignments(list(itertools.product(range(5), repeat=2)), simulations=19)
    assert all(len(lattice.pairs_along(row["azimuth_deg"])) == row["pairs"] for row in lattice.bins)


def test_the_bins_count_each_pair_once_and_cebrias_limit_is_his():
    points = rows_at(30, 30, 100, 100)
    steps = np.array([second - first for first, second in itertools.combinations(points, 2)])
    lengths, bins = np.hypot(*steps.T), np.rint(np.degrees(np.arctan2(*steps.T)) / 10).astype(int) % 18
    limit = (lengths.mean() - lengths.std()) / 3
    every, local = (find_alignments(points, local=own, simulations=19) for own in (False, True))
    assert [row["pairs"] for row in every.bins] == np.bincount(bins, minlength=18).tolist()
    assert [row["pairs"] for row in local.bins] == np.bincount(bins[lengths <= limit], minlength=18).tolist()
    assert local.limit_km == pytest.approx(limit)


@pytest.mark.parametrize("local", [False, True])
def test_many_points_are_counted_as_a_list_of_their_pairs_counts_them(local):
    points = np.random.default_rng(4).uniform(0, (90, 30), (800, 2))
    first, second = np.triu_indices(800, 1)
    east, north = (points[second] - points[first]).T
    lengths, azimuths = np.hypot(east, north), np.degrees(np.arctan2(east, north))
    kept = lengths <= ((lengths.mean() - lengths.std()) / 3 if local else np.inf)
    wanted = np.bincount(np.rint(azimuths[kept] / 10).astype(int) % 18)
    assert [row["pairs"] for row in find_alignments(points, local=local, simulations=3).bins] == list(wanted)
    turned = np.bincount(np.rint((azimuths - 12.3) / 10).astype(int) % 18)
    assert alignments._counts_by_sorting(points, 12.3).tolist() == turned.tolist()


def test_too_many_points_are_refused_with_the_way_out():
    points = np.random.default_rng(0).uniform(0, 99, (20_001, 2))
    with pytest.raises(kb.InputError, match=r"limit of 20,000\. Select a part"):
        find_alignments(points)
    with pytest.raises(kb.InputError, match="or lower simulations="):
        find_alignments(points[:15_000], local=True)


def test_two_directions_are_found_strongest_first():
    found = find_alignments(rows_at(*[118] * 7, *[32] * 4), local=True).directions
    assert [row["azimuth_deg"] for row in found] == pytest.approx([118, 32], abs=2)
    assert found[0]["p_value"] <= found[1]["p_value"] <= 0.05


@pytest.mark.figures
def test_azimuths_count_from_true_north_and_the_figures_are_drawn(tmp_path):
    east, north = (rows_at(*[30] * 8) - 30).T * 1000
    count = len(east)
    lon, lat, _ = Geod(ellps="WGS84").fwd(
        np.full(count, 50.0),
        np.full(count, -72.0),
        np.degrees(np.arctan2(east, north)),
        np.hypot(east, north),
    )
    polar = np.column_stack(Transformer.from_crs(4326, 3031, always_xy=True).transform(lon, lat))
    for keep in (False, True):
        result = kb.run("pattern", polar, crs=3031, keep_crs=keep, alignments=True, simulations=39)
        assert result.summary["alignments"][0]["azimuth_deg"] == pytest.approx(30, abs=2)
    assert {"rose.png", "pairs.png", "azimuths.csv"} < set(result.write(tmp_path)["files"])
    assert "Lutz" in result.cite()
