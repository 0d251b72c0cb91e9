"""Figures of records, families, metrics and very many cycles."""

from dataclasses import replace

import numpy as np
import pytest

from lqrl_cli import figures, run
from lqrl_cli.plotting.curves import band_of, band_of_present, thinned_band


def legend(figure):
    return [text.get_text() for text in figure.legends[0].texts]


def test_thinning_keeps_spikes_and_is_even_in_log_episodes():
    episodes = np.arange(1.0, 1_000_001)
    gaps = np.tile(1 / episodes, (3, 1))
    gaps[:, 777_777] = 5
    gaps[0, 333_333] = 7
    x, band = thinned_band(episodes, band_of(gaps))
    assert len(x) <= 500
    assert band.middle[x == 777_778] == [5]
    assert band.high[x == 333_334] > 5
    assert (x[0], x[-1]) == (1, 1e6)
    assert np.histogram(np.log10(x), [2, 3, 4, 5, 6])[0] == pytest.approx([40] * 4, abs=4)


@pytest.mark.filterwarnings("ignore:All-NaN")
def test_missing_values_are_left_out_of_a_band():
    rng = np.random.default_rng(0)
    samples = np.where(rng.random((5, 200)) < 0.5, np.nan, rng.normal(size=(5, 200)))
    expected = np.nanquantile(samples, [0.1, 0.5, 0.9], axis=0)
    np.testing.assert_allclose(band_of_present(samples), expected)


def test_recorded_estimates_are_drawn_where_they_belong():
    whole = run("smoke", m={"first": 1, "growth": 1.3})
    kept = run("smoke", m={"first": 1, "growth": 1.3}, record=6)
    for name in ("theta_error", "estimates"):
        every, some = (figures(each)[name].axes[0].lines[0].get_xydata() for each in (whole, kept))
        assert 3 < len(some) < len(every)
        assert set(map(tuple, some)) <= set(map(tuple, every))


def test_a_family_shows_one_seed_against_its_own_plant():
    found = run(plant={"family": "dense", "states": 2, "controls": 1}, episodes=300, seeds=[3, 4])
    drawn = figures(found)
    truths = [line.get_ydata()[0] for line in drawn["estimates"].axes[0].lines[1::2]]
    assert truths == found.config.for_seed(3).truth.A.ravel().tolist()
    for name in ("gain", "estimates"):
        assert "seed 3 alone, on its own plant" in legend(drawn[name])
    for name in ("regret", "theta_error", "gap"):
        assert set(legend(drawn[name])) <= {"median", "mean", "10–90% of seeds"}


def test_each_metric_has_a_figure_and_its_name_stays_text():
    plain = run("smoke", seeds=2)
    values = -np.arange(plain.gaps.shape[1], dtype=float)
    values[1] = np.nan
    names = ["../$a$", "A", "a"]
    reported = dict.fromkeys(names, values) | {"never": values * np.nan}
    found = replace(plain, seed_metrics={plain.seeds[0]: reported})
    for result in (found, [plain, found]):
        drawn = figures(result)
        assert list(drawn)[-3:] == ["metric_a", "metric_A-2", "metric_a-3"]
        axes = drawn["metric_a"].axes[0]
        assert (axes.get_ylabel(), axes.get_yscale()) == (r"../\$a\$", "linear")
        expected = np.column_stack([plain.config.schedule.totals, values])
        assert axes.lines[0].get_xydata().tolist() == np.delete(expected, 1, axis=0).tolist()
