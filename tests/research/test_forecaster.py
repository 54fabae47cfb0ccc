import pytest

from nfvpear.controller.scaling.forecast import MOST_SLOTS, Forecaster
from nfvpear.model.scenario import Forecast


def forecasts(settings, values):
    forecaster = Forecaster(settings, 1)
    return [forecaster.expect(1000 + at, {"x": value}, ["x"])["x"] for at, value in enumerate(values)]


@pytest.mark.parametrize("season_s", [None, 0.5, 7, 50])
def test_a_steady_value_is_expected_to_stay(season_s):
    assert forecasts(Forecast(10, season_s), [4] * 120) == [4] * 120


def test_a_line_is_extended_by_the_horizon():
    assert forecasts(Forecast(20), range(400))[-1] == pytest.approx(399 + 20, abs=1)


def test_a_fall_is_not_anticipated():
    assert forecasts(Forecast(20), range(400, 0, -1)) == list(range(400, 0, -1))


def test_last_seasons_rise_is_added_to_todays_level():
    season = [1] * 30 + [9] * 5 + [1] * 15
    expected = forecasts(Forecast(10, 50), season + [x + 2 for x in season])[50:90]
    assert expected == [3] * 20 + [11] * 15 + [3] * 5


def test_a_gap_in_the_samples_is_not_taken_for_a_rise():
    forecaster = Forecaster(Forecast(5, 20), 1)
    expected = [forecaster.expect(at, {"x": 4}, ["x"])["x"] for at in range(60) if at not in (8, 9, 31)]
    assert set(expected) == {4}


def test_memory_is_bounded_and_what_has_left_is_forgotten():
    forecaster = Forecaster(Forecast(10, 1000), 1)
    for at in range(3000):
        forecaster.expect(at, {"x": 1, at: 1}, ["x", at])
    assert len(forecaster._series) == 2
    assert len(forecaster._series["x"].peaks) <= MOST_SLOTS + 1
