"""The package, as it is installed."""

import _thread
import copy
import doctest
import functools
import json
import math
import pickle
import re
import runpy
import signal
import subprocess
import sys
import threading
import traceback
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import driftmesh

matplotlib.use("Agg")

ROOT = Path(__file__).parents[2]
LONG = {"scheme": "staggered", "cells": 20000, "rtol": 1e-12}


def rod(**changes: Any) -> dict[str, Any]:
    """Its solution is exp(-k pi^2 t) sin(pi x)."""
    field = {"diffusivity": "k", "initial": "sin(pi*x)", "boundary": {"value": 0}} | changes
    return {"parameters": {"k": 1}, "domain": {"right": 1}, "fields": {"u": field}, "time": {"end": 0.1}}


def exact(x: Any, t: Any, k: float = 1) -> Any:
    return np.exp(-k * np.pi**2 * t) * np.sin(np.pi * x)


def test_a_name_a_path_and_a_dict_are_one_language(tmp_path: Path) -> None:
    command = Path(sys.executable).with_name("driftmesh")
    path = tmp_path / "stefan.toml"
    path.write_bytes(subprocess.check_output([command, "show", "stefan"]))
    printed = json.loads(subprocess.check_output([command, "run", path, "--json"]))
    for source in ("stefan", path, str(path), driftmesh.model("stefan"), driftmesh.Problem("stefan")):
        assert driftmesh.solve(source).summary["right"] == printed["right"]
    assert subprocess.run([command, "run", "no-such-model"], capture_output=True).returncode == 2


def test_a_solution_is_accurate_anywhere_and_at_any_time() -> None:
    solution = driftmesh.solve(rod(), accuracy=1e-8, parameters={"k": np.float32(2)})
    x, t = np.linspace(0, 1, 7), np.array([0.0123, 0.05])
    assert solution("u", x) == pytest.approx(exact(x, 0.1, 2), abs=1e-8)
    assert solution("u", x, t) == pytest.approx(exact(x, t[:, None], 2), abs=1e-8)
    assert solution.history["mass_u"] == pytest.approx(2 / np.pi * exact(0.5, solution.t, 2), rel=1e-8)
    assert math.isnan(solution("u", 1.5))
    assert list(solution.to_pandas()) == ["t", "left", "right", "mass_u"]
    assert "finished at t = 0.1" in repr(solution)


def test_callables_get_whole_arrays_by_name() -> None:
    sizes = set()

    def source(x: Any, u: Any, t: float, k: float, scale: float = 1.0) -> Any:
        sizes.add(len(x))
        return scale * k * np.pi**2 * u * math.cos(0 * t)

    solution = driftmesh.solve(rod(source=source, initial=lambda x: np.sin(np.pi * x)), accuracy=1e-7)
    assert solution("u", 0.5) == pytest.approx(1, abs=1e-7)
    assert max(sizes) > 5


def test_an_exception_in_a_callable_keeps_its_traceback() -> None:
    def fails_later(t: float) -> float:
        if 0.03 < t < 0.04:
            raise KeyError("mine")
        return 0

    with pytest.raises(KeyError, match="mine") as caught:
        driftmesh.solve(rod(source=fails_later))
    assert "fails_later" in "".join(traceback.format_tb(caught.tb))


def test_data_and_tables_take_arrays() -> None:
    x = np.linspace(0, 1, 400)
    u = exact(x, 0)
    for initial in ((x, u), np.c_[x, u], {"points": (x, u)}, {"x": x, "u": u}, pd.Series(u, x)):
        problem = rod(initial=initial, diffusivity="D(t)") | {"tables": {"D": (np.array([0, 1]), np.ones(2))}}
        assert driftmesh.solve(problem)("u", 0.5) == pytest.approx(exact(0.5, 0.1), rel=1e-4)


@pytest.mark.parametrize(
    ("problem", "options", "says"),
    [
        (rod(difusivity=1), {}, "did you mean `diffusivity`"),
        (rod(source=lambda v: v), {}, "fields.u.source"),
        (rod(source=lambda u: u[:2]), {}, "one for each"),
        (rod(source=lambda u: None), {}, "real number"),
        (rod(source=np.sin), {}, "must name what it needs"),
        (rod(source=object()), {}, "fields.u.source"),
        (rod(source=math.nan), {}, "finite"),
        (rod(initial=np.ones(5)), {}, "two arrays"),
        (rod(), {"acuracy": 1e-3}, "did you mean `accuracy`"),
        (rod(), {"parameters": {"c": 1}}, "unknown parameter"),
        (rod(), {"parameters": {"k": [1]}}, "expected a number"),
        (rod(), {"outputs": -1}, "a count"),
        ("stefen", {}, "did you mean `stefan`"),
        ("no/file.toml", {}, "cannot be read"),
        (3, {}, "a path or a dict"),
    ],
)
def test_bad_input_is_a_value_error(problem: Any, options: dict[str, Any], says: str) -> None:
    with pytest.raises(ValueError, match=says) as caught:
        driftmesh.solve(problem, **options)
    assert "line " not in str(caught.value)


def test_a_failure_carries_its_partial_solution_and_a_doubt_is_a_warning() -> None:
    with pytest.raises(driftmesh.SolveError) as caught:
        driftmesh.solve(rod(source="u^2", initial=1, boundary={"slope": 0}), t_end=2)
    partial = pickle.loads(pickle.dumps(caught.value)).solution
    assert partial.summary["status"] == "failed"
    assert partial("u", 0.5, t=0.6) == pytest.approx(2.5, rel=1e-3)
    with pytest.warns(driftmesh.DriftmeshWarning, match="under-resolved") as warned:
        driftmesh.solve(rod(initial="x < 0.5"), scheme="spectral", cells=6)
    assert warned[0].filename == __file__


@pytest.mark.parametrize("name", ["porous-medium", "waiting-time", "two-phase-freezing", "greenspan"])
def test_solutions_pickle_plot_and_save(name: str, tmp_path: Path) -> None:
    solution = driftmesh.solve(pickle.loads(pickle.dumps(driftmesh.Problem(name))))
    copy, field = pickle.loads(pickle.dumps(solution)), next(iter(solution.summary["fields"]))
    assert copy(field, 0.01) == solution(field, 0.01)
    assert len(copy.plot().lines) == 6 * len(solution.summary["fields"])
    copy.save(tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text()) == solution.summary


def test_a_surface_is_read_at_pairs() -> None:
    solution = pickle.loads(pickle.dumps(driftmesh.solve("disc", cells=4)))
    assert solution("u", 0, y=0) == pytest.approx(solution.summary["fields"]["u"]["max"])
    assert solution.plot().collections


def test_solutions_pickled_by_the_release_3e3353e_still_open(tmp_path: Path) -> None:
    stored = pickle.loads((ROOT / "tests/release/format_1/solutions.pickle").read_bytes())
    for scheme, (solution, summary, sum_of_profile) in stored.items():
        assert solution.summary == summary
        assert solution.profile("u")[1].sum() == pytest.approx(sum_of_profile, rel=1e-13)
        solution.save(tmp_path / scheme)
    # A time that was not an output is solved for, from the pickled problem. This is Neumann's solution.
    assert stored["piecewise"][0]("u", 0.31, 0.25) == pytest.approx(0.452897, abs=1e-4)


def test_a_solution_pickles_without_its_lambdas() -> None:
    solution = driftmesh.solve(rod(diffusivity=lambda k: k))
    assert pickle.loads(pickle.dumps(solution))("u", 0.5) == solution("u", 0.5)


def test_ctrl_c_stops_a_run_while_other_threads_go_on() -> None:
    # A job in a shell's background starts with interrupts ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    started = threading.Event()
    # The second thread can only interrupt if the solve has released the lock.
    threading.Thread(target=lambda: started.wait() and _thread.interrupt_main(), daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        driftmesh.solve("schnakenberg", progress=lambda _: started.set(), **LONG)


def test_a_sweep_keeps_going_past_a_failure() -> None:
    with pytest.warns(driftmesh.DriftmeshWarning, match="1 of the 3"):
        table = driftmesh.sweep(rod(), {"k": [1, -1, 2]})
    assert list(table["status"]) == ["finished", "failed", "finished"]
    assert table.to_pandas()["max_u"][2] == pytest.approx(exact(0.5, 0.1, 2), rel=1e-4)
    with pytest.raises(ValueError, match="unknown parameter"):
        driftmesh.sweep(rod(), {"c": [1]})


def test_a_convergence_study_finds_the_order() -> None:
    assert driftmesh.converge(rod(), 3)["field_order"][-1] == pytest.approx(2, abs=0.2)


def test_a_fit_takes_a_frame_a_dict_or_a_path(tmp_path: Path) -> None:
    t = np.linspace(0.02, 0.1, 5)
    frame = pd.DataFrame({"t": t, "x": 0.3, "u": exact(0.3, t, 1.7)})
    frame.to_csv(tmp_path / "data.csv", index=False)
    for data in (frame, frame.set_index("t"), frame.to_dict("list"), tmp_path / "data.csv"):
        found = driftmesh.fit(rod(diffusivity=lambda k: k), data, {"k": (0, None)})
        assert found.estimates["k"] == pytest.approx(1.7, rel=1e-4)
    assert found.converged and found.plot().lines and "k = 1.7" in repr(found)


def test_scipy_integrates_a_system() -> None:
    system = driftmesh.discretise("biofilm", cells=2, degree=6)
    run = solve_ivp(
        system.rhs, system.span, system.y0, "BDF", jac=system.jacobian, rtol=1e-8, atol=1e-10 * system.scales
    )
    assert system.read(run.t[-1], run.y[:, -1])["tank"] == pytest.approx(0.32459633, rel=1e-5)
    assert np.isnan(system.rhs(0, -system.y0)).all()
    with pytest.raises(ValueError, match="shape"):
        system.rhs(0, [1.0])


def test_scipys_sparse_bdf_misses_no_dose() -> None:
    dosed = {"diffusivity": 1, "initial": "1 + cos(pi*x)", "source": "if(t > 5 and t < 5.1, 10, 0)"}
    system = driftmesh.discretise({"domain": {"right": 1}, "fields": {"u": dosed}, "time": {"end": 10}}, cells=500)
    y, jacobian = system.y0, functools.partial(system.jacobian, sparse=True)
    assert jacobian(0, y).nnz < 6 * len(y)
    assert np.array_equal(jacobian(0, y).toarray(), system.jacobian(0, y))
    for span in system.spans():
        y = solve_ivp(system.rhs, span, y, "BDF", jac=jacobian, rtol=1e-7, atol=1e-9 * system.scales).y[:, -1]
    assert system.read(10, y)["mass_u"] == pytest.approx(2, rel=1e-6)


def test_a_phase_is_born_and_listed() -> None:
    ice = {"storage": "u + (u > 0)", "diffusivity": 1, "initial": 0, "left": {"value": "t > 0.5"}}
    problem = {"domain": {"right": 2}, "fields": {"u": ice}, "report": {"s": "integral(u > 0)"}, "time": {"end": 1.5}}
    summary = driftmesh.solve(problem, accuracy=1e-6).summary
    assert summary["report"]["s"] == pytest.approx(2 * 0.620062633, rel=1e-6)  # Neumann's front
    assert [(event["kind"], event["t"]) for event in summary["events"]] == [("birth", pytest.approx(0.5))]


def test_a_simulation_is_steered_and_copied() -> None:
    run = driftmesh.Simulation(rod(), accuracy=1e-6, parameters={"k": 1})
    assert run.advance(0.05) == "finished" and run.t == 0.05
    twin = copy.copy(run)
    run.set("k", 3)
    for each, k in ((run, 2), (twin, 1)):
        each.advance(0.1)
        assert each.value("u(0.5)") == pytest.approx(exact(0.5, 0.1, k), rel=1e-6)
        assert each.finish()("u", 0.5) == pytest.approx(exact(0.5, 0.1, k), rel=1e-6)
    with pytest.raises(driftmesh.InputError, match="unknown parameter"):
        run.set("c", 1)


def test_a_simulation_is_read_between_its_outputs_with_its_inputs() -> None:
    run = driftmesh.Simulation(rod(), accuracy=1e-6, parameters={"k": 1}, outputs=[0.075, 0.1])
    run.advance(0.05)
    run.set("k", 3)
    run.advance(0.1)
    solution = run.finish()
    assert solution("u", 0.5, t=0.075) == pytest.approx(exact(0.5, 0.125, 1), rel=1e-6)
    assert solution("u", 0.5, t=0.08) == pytest.approx(exact(0.5, 0.14, 1), rel=1e-6)


def test_events_keep_their_schedule_when_a_solution_goes_on(tmp_path: Path) -> None:
    problem = {
        "domain": {"right": 1},
        "fields": {"u": {"diffusivity": 1, "initial": 0}},
        "events": {"dose": {"every": 1, "set": {"u": "u + 2*x"}}, "full": {"when": "mass_u > 9"}},
        "time": {"end": 3.5},
    }
    half = driftmesh.solve(problem, t_end=1.5)
    half.save(tmp_path)
    assert half.times == {"dose": 1, "full": None}
    for start in (half, pickle.loads(pickle.dumps(half)), tmp_path):
        rest = driftmesh.solve(problem, start=start)
        assert rest.t[0] == 1.5
        assert rest.history["mass_u"][-1] == pytest.approx(3)


def test_infinite_and_periodic_domains_and_pairs_of_conditions() -> None:
    flat = {"flux": "u_xxx", "initial": 0, "left": [{"slope": 1}, {"inflow": 0}]}
    groove = driftmesh.solve({"domain": {"right": math.inf}, "fields": {"u": flat}, "time": {"end": 1}})
    assert groove.summary["right"] is None
    assert groove("u", [0, 1e9]) == pytest.approx([-1 / (math.sqrt(2) * math.gamma(1.25)), 0], abs=1e-4)
    assert pickle.loads(pickle.dumps(groove))("u", 1e9) == groove("u", 1e9)
    assert groove.plot().get_xlim()[1] < 20
    wave = {"drift": 1, "initial": lambda x: np.sin(2 * np.pi * x)}
    ring = driftmesh.solve({"domain": {"right": 1, "periodic": True}, "fields": {"u": wave}, "time": {"end": 1.25}})
    assert ring("u", 0.5) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("page", [ROOT / "README.md", ROOT / "docs/python.md", ROOT / "docs/fitting-a-logger.md"])
def test_the_manual_runs(page: Path, tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)
    assert blocks
    exec("\n".join(blocks), {})


def test_the_docstring_and_the_example_run(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    assert doctest.testmod(driftmesh) == (0, 3)
    monkeypatch.chdir(tmp_path)
    found = runpy.run_path(str(ROOT / "python/examples/frost.py"))["found"]
    assert abs(found.estimates["k_frozen"] - 2.3) < 3 * found.standard_errors["k_frozen"]


def test_two_phases_in_the_plane_are_typed_with_callables_and_read_as_arrays() -> None:
    steady = {"storage": 0, "conductivity": 1}
    problem = {
        "domain": {"geometry": "2d"},
        "sides": {"seam": {"ellipse": np.ones(2)}, "skin": {"ellipse": [2, 2]}},
        "fields": {
            "core": {**steady, "between": ["seam"], "conductivity": 5, "on": {"seam": {"value": "shell"}}},
            "shell": {**steady, "on": {"skin": {"value": lambda y: y}, "seam": {"inflow": lambda core_n: -5 * core_n}}},
        },
        "time": {"end": 1},
    }
    solution = pickle.loads(pickle.dumps(driftmesh.solve(problem)))
    assert solution("core", 0, y=[0.5, 1.5]) == pytest.approx([0.2, np.nan], rel=1e-4, nan_ok=True)
    assert solution("shell", 0, 0.35, y=1.5) == pytest.approx(1.2 * 1.5 - 0.8 / 1.5, rel=1e-4)
    core = solution.surface("core")
    assert core.values == pytest.approx(0.4 * core.y, abs=1e-4)
    assert np.hypot(core.x, core.y)[core.boundary] == pytest.approx(1, abs=1e-4)
    assert core.triangles.max() == len(core.x) - 1
    assert solution.plot("shell").collections
    with pytest.raises(driftmesh.InputError, match="two dimensions"):
        driftmesh.solve("stefan").surface("u")
