"""Data as people hold them, derivatives, and films."""

import functools
import multiprocessing
import pickle
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import CubicSpline, interp1d
from scipy.optimize import least_squares

import driftmesh

DAYS = np.arange(11.0)
MOUND = {
    "parameters": {"D": 1},
    "domain": {"right": 1},
    "fields": {"u": {"diffusivity": "D*u", "initial": "1 - x^2", "right": "sharp-front"}},
    "time": {"end": 1},
}


def tank(supply: Any = None, inflow: Any = "gain*q(t)", initial: Any = 0, **time: Any) -> dict[str, Any]:
    """A closed slab, whose mass gains the integral of its inflow."""
    return {
        "parameters": {"gain": 1},
        "tables": {"q": (DAYS, 1 + DAYS) if supply is None else supply},
        "domain": {"right": 1},
        "fields": {"u": {"diffusivity": 1, "initial": initial, "left": {"inflow": inflow}}},
        "time": {"end": 10, **time},
    }


def mass(problem: dict[str, Any]) -> float:
    return float(driftmesh.solve(problem).history["mass_u"][-1])


@pytest.mark.parametrize("zone", [None, "UTC", "Etc/GMT-2"])
def test_dated_series_share_one_clock(zone: str | None) -> None:
    index = pd.date_range("2024-02-25", periods=11, tz=zone)
    problem = tank(pd.Series(1 + DAYS, index), unit="day")
    solution = driftmesh.solve(problem)
    assert solution.history["mass_u"][-1] == pytest.approx(60)
    assert solution.dates[-1] - solution.origin == np.timedelta64(10, "D")
    assert solution("u", 0.5, t=index[3]) == solution("u", 0.5, t=3)
    seen = pd.Series(2 * (DAYS + DAYS**2 / 2), index, name="mass")[4:]
    for data in (seen, seen.to_frame(), [seen[:3].to_frame(), seen[3:].to_frame()]):
        assert driftmesh.fit(problem, data, "gain").estimates["gain"] == pytest.approx(2)


def test_times_may_be_dates_and_durations() -> None:
    supply = pd.Series(1 + DAYS, pd.to_timedelta(DAYS, "D"))
    dated = tank(supply, origin=np.datetime64("2024-01-01"), unit="day", end=pd.Timestamp("2024-01-05"))
    assert mass(dated) == pytest.approx(12)
    assert str(driftmesh.solve(dated).to_pandas()["date"].iloc[-1]) == "2024-01-05 00:00:00"
    with pytest.raises(driftmesh.InputError, match="origin"):
        driftmesh.solve(tank())("u", 0.5, t="2024-01-02")


def test_masked_values_are_missing() -> None:
    masked = np.ma.masked_equal(np.where(DAYS == 3, -9999, 1 + DAYS), -9999)
    with pytest.warns(driftmesh.DriftmeshWarning, match="masked"):
        assert mass(tank((DAYS, masked))) == pytest.approx(60)
    seen = {"t": DAYS, "mass": np.ma.masked_array(np.where(DAYS == 3, 0, 2 * DAYS + DAYS**2), DAYS == 3)}
    assert driftmesh.fit(tank(), seen, "gain").estimates["gain"] == pytest.approx(2)


def test_two_lists_of_two_are_points_and_a_frame_shows_its_order() -> None:
    assert mass(tank([[0, 1], [10, 3]])) == pytest.approx(20)
    assert mass(tank(pd.DataFrame({"q": [1, 3], "time": [0, 10]}))) == pytest.approx(20)
    with pytest.warns(driftmesh.DriftmeshWarning, match="two points"):
        assert mass(tank(([0, 1], [10, 3]))) == pytest.approx(20)


@pytest.mark.parametrize(
    "line", [CubicSpline(DAYS, 1 + DAYS), interp1d(DAYS, 1 + DAYS), functools.partial(np.interp, xp=DAYS, fp=1 + DAYS)]
)
def test_an_interpolant_is_one_in_x_only_where_nothing_else_could_be_meant(line: Any) -> None:
    assert mass(tank(inflow=0, initial=line)) == pytest.approx(1.5)
    assert mass(tank(inflow=lambda t: line(t))) == pytest.approx(60)
    with pytest.raises(driftmesh.InputError, match="could be x, t"):
        mass(tank(inflow=line))


@pytest.mark.parametrize("start", [0.3, 5])
def test_scipy_finds_the_answer_with_our_derivatives_or_its_own(start: float) -> None:
    times = np.linspace(0.1, 1, 10)

    def solve(values: Any, **more: Any) -> driftmesh.Solution:
        return driftmesh.solve(MOUND, parameters={"D": values[0]}, outputs=times, **more)

    def misfit(values: Any) -> Any:
        return solve(values).history["right"][1:] - np.cbrt(1 + 15 * times)

    def jacobian(values: Any) -> Any:
        return solve(values, sensitivity="D").derivatives["D"]["right"][1:, None]

    for jac in (jacobian, "2-point"):
        assert least_squares(misfit, [start], jac, bounds=(0.01, np.inf)).x[0] == pytest.approx(2.5, rel=1e-4)


def test_a_solution_and_its_pickle_are_read_at_any_time_with_no_second_solve() -> None:
    calls = []
    solution = driftmesh.solve(tank(inflow=lambda t: calls.append(t) or 0 * t, initial="cos(pi*x)", end=0.1))
    calls.clear()
    for each in (solution, pickle.loads(pickle.dumps(solution))):
        assert each("u", 0, t=0.0537) == pytest.approx(np.exp(-0.0537 * np.pi**2), rel=1e-4)
    assert not calls


def fitted_gain(true: float) -> float:
    return driftmesh.fit(tank(), {"t": [2, 4], "mass": [4 * true, 12 * true]}, "gain").estimates["gain"]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_fit_works_after_a_fork() -> None:
    assert fitted_gain(2) == pytest.approx(2)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(fitted_gain, [3, 4]).get(timeout=60) == pytest.approx([3, 4])


@pytest.mark.parametrize("name", ["two-phase-freezing", "disc"])
def test_a_film_plays_in_a_notebook_and_is_saved(name: str, tmp_path: Path) -> None:
    film = driftmesh.solve(name).animate(frames=4)
    assert film._repr_html_().count("data:image/png") == 4
    film.save(tmp_path / "film.gif", writer="pillow")
    assert (tmp_path / "film.gif").read_bytes().startswith(b"GIF")
