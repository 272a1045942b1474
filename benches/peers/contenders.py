"""The problems, and one way to time each solver on them."""

import json
import subprocess
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

import scipy_scripts as scripts

Values = dict[str, float]
# Every setting is first timed briefly. The one that wins is then timed again at length, beside its rival.
BRIEFLY = 0.02


@dataclass(frozen=True)
class Case:
    name: str
    model: str
    target: float
    # From finer runs of two independent programs, which agree to these digits.
    reference: Values

    def error(self, values: Values) -> float:
        errors = [abs(values[key] / value - 1) for key, value in self.reference.items() if key in values]
        return float(np.nan_to_num(np.max(errors), nan=np.inf))


COSINE = Case("Cosine porous medium", "porous-medium-cosine", 1e-8, {"right": 1.4735854497, "centre": 0.6590884972})
RICHARDS = Case("Richards", "richards", 1e-8, {"left": -1.6998911687, "right": 1.5165684909})
CRANK_GUPTA = Case("Crank-Gupta", "crank-gupta", 1e-8, {"right": 0.9350171608, "centre": 0.1431767036})
FISHER_STEFAN = Case("Fisher-Stefan", "fisher-stefan", 1e-8, {"right": 25.4304302147, "centre": 0.9999952153})
TUMOUR = Case("Tumour", "tumour-wave", 1e-5, {"right": 7.829939, "mass": 4.240362})
SCHNAKENBERG = Case("Schnakenberg", "schnakenberg", 1e-5, {"centre": 0.1112072862, "mass": 21.715796})
TWO_PHASE = Case(
    "Two-phase Stefan", Path(__file__).with_name("two-phase.toml").read_text(), 1e-8, {"interface": 0.3866621991}
)
CASES = [COSINE, RICHARDS, CRANK_GUPTA, FISHER_STEFAN, TWO_PHASE, TUMOUR, SCHNAKENBERG]
# The exact solution, at three places in the layer.
LAYER = {"behind": 1 / (1 + np.exp(-2)), "middle": 0.5, "ahead": 1 / (1 + np.exp(2))}
BURGERS = Case("Burgers", Path(__file__).with_name("burgers.toml").read_text(), 1e-5, LAYER)
# From our own run at 1e-9. The enthalpy script tends to it, and is within 2e-5 on 240 cells.
WALL = Case("Phase-change wall", "phase-change-wall", 1e-4, {"molten": 0.01160413024})


@dataclass(frozen=True)
class Run:
    setting: str
    seconds: float
    error: float
    # Times the same setting for so many seconds.
    repeat: Callable[[float], "Run"]


def fastest(runs: Iterable[Run], target: float) -> Run | None:
    return min((run for run in runs if run.error <= target), key=lambda run: run.seconds, default=None)


def series(run: Callable[[float], Run], tolerances: Iterable[float]) -> list[Run]:
    """Runs one resolution at each tolerance. Errors in space and time can cancel by luck, so a run is credited
    with no less error than any run at a tighter tolerance."""
    runs = [run(rtol) for rtol in sorted(tolerances)]
    errors = np.maximum.accumulate([run.error for run in runs])
    return [replace(run, error=float(error)) for run, error in zip(runs, errors, strict=True)]


def side_by_side(*runs: Run) -> list[Run]:
    """Times the runs again in turn, so that a slow spell of the machine falls on all alike."""
    rounds = [[run.repeat(0.15).seconds for run in runs] for _ in range(5)]
    return [replace(run, seconds=min(times)) for run, times in zip(runs, zip(*rounds, strict=True), strict=True)]


def timed(case: Case, setting: str, solve: Callable[[], Values], seconds: float = BRIEFLY) -> Run:
    started, best = perf_counter(), np.inf
    with warnings.catch_warnings(action="ignore"):
        while True:
            lap = perf_counter()
            values = solve()
            best = min(best, perf_counter() - lap)
            if perf_counter() - started > seconds:
                return Run(setting, best, case.error(values), lambda longer: timed(case, setting, solve, longer))


def scipy(case: Case, name: str, script: Callable[[int], scripts.System], n: int, driver: str, rtol: float) -> Run:
    system = script(n)
    system.rhs(0.0, system.start, *system.arguments)
    return timed(case, f"{name} {n}, {driver}, {rtol:.0e}", lambda: scripts.integrate(script(n), driver, rtol))


def cvode(program: str, cells: int, rtol: float, seconds: float = BRIEFLY) -> Run:
    done = subprocess.run([program, str(cells), str(rtol), str(seconds)], capture_output=True, text=True, check=False)
    best, right, centre = map(float, done.stdout.split()) if done.returncode == 0 else (np.inf,) * 3
    error = COSINE.error({"right": right, "centre": centre})
    return Run(f"rtol {rtol:.0e}", best, error, lambda longer: cvode(program, cells, rtol, longer))


def bacoli(program: str, case: Case, points: int, tolerance: float, seconds: float = BRIEFLY) -> Run:
    command = [program, case.name.lower(), str(points), str(tolerance), str(seconds)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    best, *values = map(float, done.stdout.split()[-4:]) if done.returncode == 0 else (np.inf,) * 4
    error = case.error(dict(zip(LAYER if case is BURGERS else ["centre"], values, strict=False)))
    return Run(f"{points} points, {tolerance:.0e}", best, error, partial(bacoli, program, case, points, tolerance))


class Driftmesh:
    def __init__(self, program: str) -> None:
        self.program = program
        self.server = subprocess.Popen([program, "--serve"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def run(self, case: Case, seconds: float = BRIEFLY, **options: Any) -> Run:
        assert self.server.stdin and self.server.stdout
        print(json.dumps({"model": case.model, "seconds": seconds, **options}), file=self.server.stdin, flush=True)
        answer = json.loads(self.server.stdout.readline())

        def repeat(longer: float) -> Run:
            return self.run(case, longer, **options)

        if answer is None:
            return Run("failed", np.inf, np.inf, repeat)
        setting = "{scheme} {cells}, {integrator}, {rtol:.0e}".format(**answer["method"])
        if "accuracy" in options:
            setting = f"{options['accuracy']:.0e}"
        elif "degree" in options:
            setting = setting.replace(",", f" of degree {options['degree']},", 1)
        return Run(setting, answer["seconds"], case.error(answer["values"]), repeat)

    def peak_megabytes(self) -> float:
        """The most memory that the server has held so far. Linux only."""
        with open(f"/proc/{self.server.pid}/status") as status:
            return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024
