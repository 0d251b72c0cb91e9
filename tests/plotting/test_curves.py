"""Bands over seeds, and the thinning of long curves."""

import numpy as np
import pytest

from lqrl_cli.plotting.curves import band_of, band_of_present, thinned_band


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
