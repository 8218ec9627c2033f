"""Steady, power-law and changing rates, the test of steadiness, and their way into a hazard."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import SITE, UTM, YUCCA, warned, write_columns
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.special import ndtr

import kdbridge as kb
from kdbridge.hazard import Rate, estimate_rate
from kdbridge.hazard.rates import RATE_MODELS
from kdbridge.hazard.rates.changing import Histories
from kdbridge.hazard.rates.chronology import Chronology
from kdbridge.hazard.rates.history import steady_band
from kdbridge.hazard.rates.steadiness import steadiness

QUICKENING = np.r_[np.linspace(1, 16, 16), np.linspace(100, 1000, 10)]  # ka


def record(ages, sd=0.0, length=None):
    return replace(Chronology.of(np.asarray(ages, dtype=float), sd), length=length)


def rate(name, *arguments, **keywords):
    return RATE_MODELS[name].of(record(*arguments, **keywords), 0.9)


@pytest.fixture
def hazard(tmp_path):
    def run(ages, columns=(), **given):
        x, y = np.random.default_rng(2).normal(0, 5, (2, len(ages)))
        file = write_columns(tmp_path / "v.csv", {"x": x, "y": y, "age_ka": ages, **dict(columns)})
        usual = {"units": "km", "age": "age_ka", "sd": 3, "spacing": 2, "site": (0, 0), "years": 100}
        return kb.run("hazard", file, **usual | given)

    return run


@pytest.mark.parametrize(
    "text", ["2.5e-4/yr", "0.25/kyr", "0.25 per ka", "250/Myr", "1/4000yr", "2.5e-4 a⁻¹"]
)
def test_a_rate_with_its_unit(hazard, text):
    result = hazard([1, 2, 3], rate=text)
    assert result.summary["regional_rate_per_myr"] == 250 and "one event in 4,000 years" in str(result)


@pytest.mark.parametrize("text", ["2.5/km", "fast", "1/0yr", "-1/yr", "3yr"])
def test_what_is_no_rate_is_refused(hazard, text):
    with pytest.raises(kb.InputError, match="rate"):
        hazard([1, 2, 3], rate=text)


def test_the_rates_of_groups_take_units_too(hazard):
    result = hazard([1, 2, 3, 4], {"kind": list("abab")}, group="kind", group_rate={"a": "1/kyr", "b": 50})
    assert result.summary["regional_rate_per_myr"] == pytest.approx(1050)


def test_the_steady_limits_are_poissons():
    low, high = rate("steady", np.arange(1, 11), length=20).interval_per_myr
    assert [stats.poisson.sf(9, low * 20), stats.poisson.cdf(10, high * 20)] == pytest.approx([0.05, 0.05])


def test_the_power_law_is_the_most_likely_weibull_process():
    found = rate("power-law", [2, 5, 9, 14, 20, 28, 39, 53, 70, 90], length=100)
    times = 1 - np.array([2, 5, 9, 14, 20, 28, 39, 53, 70, 90]) / 100
    assert found.exponent == pytest.approx(stats.powerlaw.fit(times, floc=0, fscale=1)[0], rel=1e-4)
    assert found.per_myr == pytest.approx(0.1778, rel=1e-3)
    assert rate("power-law", [1, 4, 6, 9, 9]).per_myr > 0.1  # a second event at the very start


def test_the_changing_rate_is_the_plain_sum_over_histories(monkeypatch):
    monkeypatch.setattr("kdbridge.hazard.rates.changing._STEPS", 3)
    ages = np.array([0.02, 0.05, 0.1, 0.2, 0.5, 0.9])
    cuts, counts = [0, 0.05, 0.2, 1 / 3, 2 / 3, 0.9, 1], [0, 1.5, 3.5, 4, 5, 5.5, 6]
    odds = (np.diff(cuts) + np.diff(counts) / 6)[:-1] / 2

    def evidence(count, time):
        priors = zip((0.6, 0.3, 0.1), np.array([1, 0.1, 0.01]) / 6)
        return sum(
            weight * gap * math.gamma(count + 1) / (gap + time) ** (count + 1) for weight, gap in priors
        )

    def total(more):  # one more event today multiplies each history by its rate
        def trend(slope, reach, sd):
            exposure = -reach * math.expm1(-slope) / slope + (1 - reach) * math.exp(-slope)
            heights = np.exp(-slope * np.minimum(ages / reach, 1))
            return stats.norm.pdf(slope, 0, sd) * heights.prod() * evidence(6 + more, exposure)

        kinds = {(1, 3): 1, (0.3, 1.5): 1, (0.1, 1.5): 2}
        found = sum(weight * integrate.quad(trend, -20, 21, kind)[0] for kind, weight in kinds.items())
        for is_cut in itertools.product([False, True], repeat=5):
            ends = itertools.pairwise([0, *np.flatnonzero(is_cut) + 1, 6])
            stretches = [
                evidence(counts[b] - counts[a] + more * (a == 0), cuts[b] - cuts[a]) for a, b in ends
            ]
            found += np.prod(np.where(is_cut, odds, 1) / (1 + odds)) * np.prod(stretches)
        return found

    histories = Histories(ages * 10, 10)
    assert histories.today().mean == pytest.approx(total(1) / total(0) / 10, rel=1e-4)
    assert histories.through_time(np.zeros(1)) == pytest.approx([histories.today().mean])


def test_the_rate_through_time_finds_a_burst():
    rng = np.random.default_rng(0)
    ages = np.sort(np.r_[rng.uniform(0, 10, 2000), rng.uniform(4, 5, 1800)])
    assert Histories(ages, 10).through_time(np.array([1, 4.5, 8])) == pytest.approx(
        [200, 2000, 200], rel=0.15
    )


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.integers(0, 999), st.sampled_from(list(RATE_MODELS)), st.sampled_from([0, 0.1]))
def test_the_unit_and_the_order_change_nothing_and_draws_follow_the_quantiles(seed, name, error):
    rng = np.random.default_rng(seed)
    ages = np.append(rng.uniform(0, 1, 15) ** 2, np.nan)
    found, other = rate(name, ages, error * ages), rate(name, ages[::-1] * 1e-3, error * ages[::-1] * 1e-3)
    assert np.multiply(found.interval_per_myr, 1e3) == pytest.approx(other.interval_per_myr, rel=1e-5)
    assert found.quantiles(np.array([0.05, 0.95])) == pytest.approx(found.interval_per_myr)
    assert (np.diff(found.quantiles(np.linspace(0.001, 0.999, 201))) > 0).all()
    draws = [found.draw(rng, None, None) for _ in range(2000)]
    assert np.mean(draws < found.quantiles(np.array([0.5]))) == pytest.approx(0.5, abs=0.04)
    assert Rate.from_dict(found.to_dict()).basis == found.basis


def test_a_given_rate_has_no_spread():
    assert Rate(7, "given").quantiles(np.array([0.1, 0.9])).tolist() == [7, 7]


@pytest.mark.parametrize("count", [8, 400])
def test_a_twentieth_of_steady_records_fail(count):
    rng = np.random.default_rng(1)
    assert 0.03 < np.mean([steadiness(record(rng.random(count))).is_rejected for _ in range(1000)]) < 0.07


def test_trends_and_bursts_fail_but_rounding_and_errors_do_not():
    rng = np.random.default_rng(2)
    ages = rng.random(200)
    assert (
        "risen" in steadiness(record(ages**2)).verdict and "fallen" in steadiness(record(ages**0.5)).verdict
    )
    bursts = np.repeat([0.1, 0.35, 0.65, 0.9], 8) + rng.normal(0, 0.003, 32)
    assert steadiness(record(bursts, length=1)).finding == "the events come in bursts, with lulls between"
    assert not steadiness(record(np.round(ages * 30))).is_rejected
    assert not steadiness(record(rng.normal(ages, 0.2 * ages), 0.2 * ages)).is_rejected


def test_the_band_is_binomial():
    shares = np.linspace(0, 1, 11)
    expected = np.maximum(stats.binom.ppf([[0.05], [0.95]], 30, shares), 0)
    assert steady_band(record(np.arange(30) + 0.5, length=30), shares, 0.9).tolist() == expected.tolist()


@pytest.mark.parametrize("oldest_selected", [None, 0.5])
def test_errors_do_not_lengthen_the_record(oldest_selected):
    rng, found = np.random.default_rng(3), []
    for _ in range(60):
        true = rng.random(rng.poisson(150))
        ages = rng.normal(true, 0.2 * true)
        kept = ages < (oldest_selected or np.inf)
        found.append(
            RATE_MODELS["steady"].of(
                replace(record(ages[kept], 0.2 * true[kept]), oldest=oldest_selected), 0.9
            )
        )
    # Errors that grow with age carry more events in over a limit than out, which is not allowed for.
    expected, true = 150, np.linspace(0, 1, 2001)[1:]
    if oldest_selected:
        expected *= ndtr((oldest_selected - true) / (0.2 * true)).mean() / oldest_selected
    assert expected < 1.05 * 150
    assert np.mean([own.per_myr for own in found]) == pytest.approx(expected, rel=0.05)
    assert np.mean([low < 150 < high for low, high in (own.interval_per_myr for own in found)]) > 0.8


@pytest.mark.parametrize("name", RATE_MODELS)
def test_tiny_errors_are_as_none(name):
    ages = np.random.default_rng(4).random(30)
    assert rate(name, ages, 1e-7).interval_per_myr == pytest.approx(
        rate(name, ages).interval_per_myr, rel=1e-3
    )


def test_young_events_cannot_drag_an_old_one_out_of_its_range(hazard):
    assert 10 <= hazard([*np.linspace(20, 1000, 30), "10000-14000"]).summary["rate"]["span_myr"] <= 12


def test_a_span_holds_an_age_whose_error_reaches_it(hazard):
    assert hazard([1, 2, "12 ± 3"], time_span=10).summary["regional_rate_per_myr"] == pytest.approx(300)


def test_undated_events_count(hazard):
    ages = [1, 3, 4, 7, 10, "", "N/A", "unknown"]
    assert hazard(ages, time_span=16).summary["regional_rate_per_myr"] == pytest.approx(500)
    result = hazard(ages, {"sd": [0.0] * 5 + [""] * 3}, age_sd="sd", bootstrap=4, workers=1, engine="native")
    assert result.summary["regional_rate_per_myr"] == pytest.approx(400 * 8 / 5)
    assert result.summary["count"] == 8 and warned(result, "3 undated events, taken to be spread")
    rng = np.random.default_rng(5)
    records = (rng.random(rng.poisson(40)) for _ in range(400))
    found = [rate("steady", np.where(rng.random(len(own)) < 0.6, np.nan, own)) for own in records]
    assert np.mean([own.per_myr for own in found]) == pytest.approx(40, rel=0.03)
    assert 0.87 < np.mean([own.interval_per_myr[0] < 40 < own.interval_per_myr[1] for own in found]) < 0.97


@pytest.mark.parametrize("span", [{"time_span": "8ka"}, {"time_span": 8, "age_units": "ka"}])
def test_a_span_needs_no_ages(hazard, span):
    result = hazard([1, 2, 3, 4], age=None, bootstrap=40, workers=1, engine="native", **span)
    low, high = result.summary["bootstrap"]["rate_interval_per_myr"]
    assert low < result.summary["regional_rate_per_myr"] == 500 < high and not warned(result, "age-units")


def test_an_unsteady_record_gets_both_rates_and_the_way_out(hazard):
    changing = hazard(QUICKENING, rate_model="changing").summary["regional_rate_per_myr"]
    assert 700 < changing < 1150
    assert warned(hazard(QUICKENING), rf"not steady.* 25 per Myr.* {changing:.0f} .*--rate-model changing")
    assert not warned(hazard(np.linspace(1, 16, 16)), "steady")


def test_a_range_far_beyond_the_oldest_vent_offers_a_span(hazard):
    assert warned(hazard(np.arange(1, 11), age_range=(0, 50)), "--time-span 50ka, for a steady rate of 200")
    assert not warned(hazard(np.arange(1, 11), age_range=(0, 11)), "--time-span")


def test_no_page_calls_a_record_complete(hazard, tmp_path):
    result = hazard([1, 3, 4, 7, ""], where="age_ka > 0")
    assert warned(result, "The rate lacks the 1 row left out")
    assert "complete" not in result.report(tmp_path / "page.html").read_text() + result.cite()


@pytest.mark.parametrize("name", ["power-law", "changing"])
def test_the_chosen_rate_reaches_the_interval_the_bootstrap_and_the_record(hazard, tmp_path, name):
    result = hazard(
        QUICKENING, rate_model=name, site_area=1e4, years=1, bootstrap=150, workers=1, engine="native"
    )
    own, (site,) = result.summary["rate"], result.summary["sites"]
    # The site holds the whole field, so only the rate is uncertain.
    assert np.multiply(site["probability_interval"], 1e6) == pytest.approx(own["interval_per_myr"], rel=0.12)
    assert result.summary["bootstrap"]["rate_interval_per_myr"] == pytest.approx(
        own["interval_per_myr"], rel=0.2
    )
    alone = kb.run("rate", tmp_path / "v.csv", age="age_ka").summary["rates"][name]
    assert (
        alone["interval_per_myr"] == own["interval_per_myr"]
        and f"The {name} rate is" in result.cite().methods
    )


def test_what_cannot_give_a_history_says_why(hazard):
    with pytest.raises(kb.InputError, match="at least 3 dated events"):
        hazard([1, 2, ""], rate_model="changing")
    with pytest.raises(kb.InputError, match="a rate was given"):
        hazard([1, 2, 3], rate_model="changing", rate=5)
    few = kb.run("rate", {"age_ka": [1, 2]}, age="age_ka")
    assert (
        few.summary["rates"]["changing"]["per_myr"] is None and few.summary["steadiness"]["p_value"] is None
    )
    assert "not tested" in few.cite().methods


def test_rate_and_hazard_agree_with_every_option_of_the_catalogue(tmp_path):
    given = {
        "crs": UTM,
        "age": "age_ma",
        "age_sd": "age_sd_ma",
        "age_range": (0.2, 9),
        "merge_within": 2,
        "merge_age": 0.5,
    }
    alone = kb.run("rate", YUCCA, **given)
    for name, own in alone.summary["rates"].items():
        found = kb.run("hazard", YUCCA, sd=8, spacing=4, site=SITE, rate_model=name, **given).summary["rate"]
        assert found["interval_per_myr"] == pytest.approx(own["interval_per_myr"])
    errors = alone.catalog.age_errors("age_sd_ma")
    assert estimate_rate(alone.catalog, age_sd=errors).per_myr == alone.summary["rates"]["steady"]["per_myr"]
    assert "events.csv" in alone.write(tmp_path)["files"] and kb.replay(tmp_path).passed


@pytest.mark.figures
def test_the_flux_and_the_figures():
    columns = {"age_ka": [10, 30, 60, 80], "volume": [1, 2, None, 5]}
    result = kb.run("rate", columns, age="age_ka", weight="volume", time_span=100)
    assert result.summary["count"] == 4 and result.summary["flux"]["per_myr"] == pytest.approx(80)
    steps = result.figures["volume"].axes[0].lines[0]
    assert np.transpose(steps.get_data()) == pytest.approx(
        np.array([[100, 0], [80, 5], [60, 5], [30, 7], [10, 8], [0, 8]])
    )
    assert result.figures["record"].axes[0].lines[1].get_ydata().tolist() == [0, 1, 2, 3, 4, 4]
    even = kb.run("rate", columns | {"volume": [2] * 4}, age="age_ka", weight="volume").summary
    assert even["flux"]["interval_per_myr"] == pytest.approx(
        np.multiply(even["rates"]["steady"]["interval_per_myr"], 2)
    )
