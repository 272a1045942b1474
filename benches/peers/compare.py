"""Runs driftmesh and its peers side by side, and writes the tables and the work-precision plot.

usage: compare.py CONTENDER CVODE_PROGRAM BACOLI_PROGRAM FOLDER
"""

import csv
import sys
import timeit
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import driftmesh
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.ticker import LogLocator, NullFormatter

import enthalpy
import fixed_grid
import scipy_scripts as scripts
from contenders import (
    BRIEFLY,
    BURGERS,
    CASES,
    COSINE,
    CRANK_GUPTA,
    FISHER_STEFAN,
    RICHARDS,
    SCHNAKENBERG,
    TUMOUR,
    TWO_PHASE,
    WALL,
    Case,
    Driftmesh,
    Run,
    bacoli,
    cvode,
    fastest,
    scipy,
    series,
    side_by_side,
    timed,
)

AUTOMATIC, OURS, TUNED, USUAL = "driftmesh, loosest accuracy", "driftmesh, fixed", "SciPy, tuned", "SciPy, solve_ivp"
ASKED = "driftmesh, asked for the error"
TIGHT = [1e-4, 1e-6, 1e-7, 3e-8, 1e-8, 3e-9, 1e-9, 3e-10, 1e-10, 3e-11]
LOOSE = [1e-4, 3e-5, 1e-5, 3e-6, 1e-6, 1e-7]
DEGREES = {
    COSINE.name: [4, 5, 6, 7, 8, 10],
    RICHARDS.name: [8, 12, 13, 14, 15, 16, 18, 20, 22, 24],
    CRANK_GUPTA.name: [8, 10, 11, 12, 13, 14, 16, 18, 20, 24, 28, 32, 40],
    FISHER_STEFAN.name: [12, 16, 20, 22, 24, 26, 28, 32, 36, 40, 48],
    TWO_PHASE.name: [6, 8, 10, 12, 14, 16, 20, 24, 32],
}
SCRIPTS = {
    COSINE.name: ("Chebyshev", scripts.cosine),
    RICHARDS.name: ("Chebyshev", scripts.richards),
    CRANK_GUPTA.name: ("Legendre", scripts.crank_gupta),
    FISHER_STEFAN.name: ("Chebyshev", scripts.fisher_stefan),
    TWO_PHASE.name: ("Chebyshev", scripts.two_phase),
}
TUMOUR_CELLS = [80, 160, 320, 480, 640, 800, 960]


def our_runs(ours: Driftmesh, case: Case) -> list[Run]:
    def runs(tolerances: list[float], **options: str | int) -> list[Run]:
        return series(lambda rtol: ours.run(case, BRIEFLY, rtol=rtol, **options), tolerances)

    if case is TUMOUR:
        grid = product([8, 16, 32], [3, 5])
        return [r for n, degree in grid for r in runs(LOOSE[:4], scheme="piecewise", cells=n, degree=degree)]
    if case is SCHNAKENBERG:
        sizes = product([(16, 11), (24, 7), (32, 7), (48, 5)], ["bdf", "radau"])
        return [
            r for (n, p), name in sizes for r in runs(LOOSE, scheme="piecewise", cells=n, degree=p, integrator=name)
        ]
    integrators = ["bdf", "radau"] + (["rk45"] if case in (COSINE, RICHARDS) else [])
    settings = product(DEGREES[case.name], integrators)
    return [r for n, name in settings for r in runs(TIGHT, scheme="spectral", cells=n, integrator=name)]


def automatic_runs(ours: Driftmesh, case: Case, target: float) -> list[Run]:
    accuracies = [min(target * factor, 0.01) for factor in (30000, 10000, 3000, 1000, 300, 100, 30, 10, 3, 1)]
    return series(lambda accuracy: ours.run(case, accuracy=accuracy), set(accuracies))


def scipy_runs(case: Case, drivers: list[str]) -> list[Run]:
    if case is TUMOUR:
        # LSODA would turn to a full Jacobian, which costs more than the mild stiffness does.
        driver = "dopri5" if "odeint" in drivers else "RK23"
        return [
            r for n in TUMOUR_CELLS for r in series(partial(scipy, case, "volumes", scripts.tumour, n, driver), LOOSE)
        ]
    if case is SCHNAKENBERG:
        sizes = [(2, 2800), (4, 192), (4, 256), (4, 320), (4, 384), (4, 512)]
        settings = [(f"order {order},", partial(scripts.schnakenberg, order=order), n) for order, n in sizes]
        return [r for setting in settings for r in series(partial(scipy, case, *setting, drivers[0]), LOOSE)]
    name, script = SCRIPTS[case.name]
    grid = product(DEGREES[case.name], drivers if case in (COSINE, RICHARDS) else drivers[:1])
    return [r for n, driver in grid for r in series(partial(scipy, case, name, script, n, driver), TIGHT)]


def table(header: list[str], rows: Iterable[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def ms(run: Run) -> str:
    return f"{float(f'{1e3 * run.seconds:.3g}'):g} ms"


def ratio(slow: Run, fast: Run) -> str:
    return f"{float(f'{slow.seconds / fast.seconds:.2g}'):g}"


def best(runs: Iterable[Run], target: float) -> Run:
    run = fastest(runs, target)
    if run is None:
        raise SystemExit(f"no setting reached an error of {target:g}; widen the grid")
    return run


def asked(ours: Driftmesh, case: Case, target: float) -> Run:
    """The run of a user who types the error as the accuracy."""
    return best([ours.run(case, accuracy=target)], target)


def against_scipy(ours: Driftmesh, runs: dict[str, dict[str, list[Run]]]) -> str:
    rows, quotients = [], []
    for case in CASES:
        winners = (best(own, case.target) for own in runs[case.name].values())
        typed, automatic, fixed, tuned, usual = side_by_side(asked(ours, case, case.target), *winners)
        pairs = [(typed, tuned), (automatic, tuned), (fixed, tuned), (automatic, fixed)]
        quotients.append([slow.seconds / fast.seconds for slow, fast in pairs])
        cells = [f"{ms(run)} ({run.setting})" for run in (automatic, fixed, tuned)]
        rows.append([case.name, f"{case.target:.0e}", ms(typed), *cells, ms(usual), *(ratio(*pair) for pair in pairs)])
    means = ["Geometric mean", *[""] * 6, *(f"{mean:.2g}" for mean in np.exp(np.log(quotients).mean(axis=0)))]
    ratios = ["Asked/tuned", "Loosest/tuned", "Fixed/tuned", "Loosest/fixed"]
    return table(["Problem", "Error", ASKED, AUTOMATIC, OURS, TUNED, USUAL, *ratios], [*rows, means])


def against_bacoli(ours: Driftmesh, program: str) -> str:
    def rows(case: Case) -> Iterable[list[str]]:
        tolerances = [10 ** (-digits / 2) for digits in range(6, 19)]
        runs = [r for points in (4, 6, 8) for r in series(partial(bacoli, program, case, points), tolerances)]
        for target in (1e-5, 1e-7):
            # Both are judged by the same values.
            own = replace(case, reference={key: value for key, value in case.reference.items() if key != "mass"})
            loosest = best(automatic_runs(ours, own, target), target)
            typed, loosest, peer = side_by_side(asked(ours, own, target), loosest, best(runs, target))
            cells = [f"{ms(run)} ({run.setting})" for run in (loosest, peer)]
            yield [case.name, f"{target:.0e}", ms(typed), *cells, ratio(typed, peer), ratio(loosest, peer)]

    header = ["Problem", "Error", ASKED, AUTOMATIC, "BACOLI", "Asked/BACOLI", "Loosest/BACOLI"]
    return table(header, [*rows(BURGERS), *rows(SCHNAKENBERG)])


def against_enthalpy(ours: Driftmesh) -> str:
    def with_numba(width: float) -> Run:
        cells = round(1 / width)
        return timed(WALL, f"numba, {cells} cells", lambda: {"molten": enthalpy.explicit(cells)})

    def with_fipy(steps_per_cell: int, width: float) -> Run:
        cells = round(1 / width)
        steps = steps_per_cell * cells
        return timed(WALL, f"FiPy, {cells} cells, {steps} steps", lambda: {"molten": enthalpy.with_fipy(cells, steps)})

    def row(target: float, peers: list[Run]) -> list[str]:
        mine, peer = side_by_side(asked(ours, WALL, target), best(peers, target))
        return [f"{target:.0e}", ms(mine), f"{ms(peer)} ({peer.setting})", ratio(peer, mine)]

    enthalpy.explicit(2)
    script = series(with_numba, 1 / np.array([10, 15, 20, 30, 40, 60, 80, 100, 120, 140, 160, 200, 240, 320, 400]))
    package = [run for steps in (3, 7) for run in series(partial(with_fipy, steps), 1 / np.array([15, 30, 45, 60, 90]))]
    rows = [row(1e-3, script), row(1e-4, script), row(1e-3, package)]
    return table(["Error", ASKED, "Enthalpy method", "Its time over ours"], rows)


def python_call(ours: Driftmesh) -> str:
    # A short solve, so that the machine's noise does not swamp the difference.
    options: dict[str, Any] = {"scheme": "spectral", "cells": 12, "integrator": "rk45", "rtol": 1e-7}
    sources = {"A Problem": driftmesh.Problem(RICHARDS.model), "A dict": driftmesh.model(RICHARDS.model)}

    def timer(source: Any) -> Callable[[float], Run]:
        def run(seconds: float) -> Run:
            call = partial(driftmesh.solve, source, outputs=1, **options)
            return Run("", min(timeit.repeat(call, number=1, repeat=int(seconds / 2e-4))), 0, run)

        return run

    timers = (timer(source)(BRIEFLY) for source in sources.values())
    rust, *calls = side_by_side(ours.run(RICHARDS, **options), *timers)
    added = [replace(call, seconds=call.seconds - rust.seconds) for call in calls]
    rows = [[name, ms(rust), ms(call), ms(more)] for name, call, more in zip(sources, calls, added, strict=True)]
    return table(["Given", "From Rust", "From Python", "Added"], rows)


def against_fixed_grid(ours: list[Run]) -> str:
    grid = [("euler", n) for n in (400, 600, 800, 1000)] + [("lsoda", n) for n in (800, 1600, 2400, 3200, 4800)]
    runs = [timed(COSINE, f"{method}, {n} cells", fixed_grid.prepare(n, method)) for method, n in grid]
    peer = min((run for run in runs if run.seconds <= 1), key=lambda run: run.error)
    mine, peer = side_by_side(best(ours, peer.error), peer)
    row = [f"{peer.error:.1e}", f"{ms(peer)} ({peer.setting})", f"{ms(mine)} ({mine.setting})", ratio(peer, mine)]
    return table(["Front error", "py-pde", OURS, "Ratio"], [row])


def against_cvode(ours: Driftmesh, program: str) -> str:
    def row(cells: int, target: float) -> list[str]:
        tolerances = np.geomspace(1e-4, 1e-10, 25)
        mine = best(series(lambda rtol: ours.run(COSINE, cells=cells, rtol=rtol), tolerances), target)
        mine, peer = side_by_side(mine, best(series(partial(cvode, program, cells), tolerances), target))
        return [str(cells), f"{target:.0e}", ms(mine), ms(peer), ratio(mine, peer)]

    return table(["Cells", "Error", OURS, "CVODE", "Our time over CVODE's"], [row(320, 1e-6), row(20000, 1e-8)])


def formulas_against_closures(ours: Driftmesh) -> str:
    def row(case: Case, scheme: str, cells: int) -> list[str]:
        runs = [ours.run(case, scheme=scheme, cells=cells, rtol=1e-8, closures=kind) for kind in (False, True)]
        formulas, closures = side_by_side(*runs)
        return [case.name, f"{scheme} {cells}", ms(formulas), ms(closures), ratio(formulas, closures)]

    rows = [row(case, "spectral", n) for case, n in ((COSINE, 8), (RICHARDS, 14), (FISHER_STEFAN, 28))]
    rows += [row(case, "staggered", 1000) for case in (COSINE, RICHARDS, FISHER_STEFAN, SCHNAKENBERG)]
    return table(["Problem", "Scheme", "Formulas", "Closures", "Ratio"], rows)


def scaling(program: str) -> str:
    def row(cells: int) -> list[str]:
        fresh = Driftmesh(program)
        run = fresh.run(COSINE, seconds=1, cells=cells, rtol=1e-6)
        return [str(cells), ms(run), f"{1e6 * run.seconds / cells:.1f} µs", f"{fresh.peak_megabytes():.0f} MB"]

    return table(["Cells", "Time", "Per cell", "Peak memory"], map(row, [2000, 20000, 200000]))


def plot(runs: dict[str, dict[str, list[Run]]], path: Path) -> None:
    figure, panels = plt.subplots(2, 4, figsize=(14, 7), layout="constrained")
    panels[-1, -1].remove()
    for case, panel in zip(CASES, panels.flat, strict=False):
        for (who, own), colour in zip(
            runs[case.name].items(), ["#009e73", "#0072b2", "#d55e00", "#999999"], strict=True
        ):
            # Only settings that no quicker one beats.
            front = [run for run in own if run.error < 1e-2 and fastest(own, run.error) is run]
            front.sort(key=lambda run: run.seconds)
            panel.loglog([1e3 * r.seconds for r in front], [r.error for r in front], "o-", color=colour, label=who)
        panel.axhline(case.target, color="black", linewidth=0.6, linestyle=":")
        panel.xaxis.set_minor_formatter(NullFormatter())
        panel.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        panel.xaxis.set_major_formatter("{x:g}")
        panel.set(title=case.name, xlabel="time (ms)", ylabel="relative error")
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.savefig(path, dpi=90)


def main(contender: str, cvode_program: str, bacoli_program: str, folder: Path) -> None:
    ours = Driftmesh(contender)
    runs = {}
    for case in CASES:
        print(f"timing {case.name}", file=sys.stderr)
        tuned, usual = scipy_runs(case, ["odeint", "dop853"]), scipy_runs(case, ["LSODA"])
        runs[case.name] = {
            AUTOMATIC: automatic_runs(ours, case, case.target),
            OURS: our_runs(ours, case),
            TUNED: tuned,
            USUAL: usual,
        }
    sections: dict[str, Callable[[], str]] = {
        "SciPy": lambda: against_scipy(ours, runs),
        "BACOLI": lambda: against_bacoli(ours, bacoli_program),
        "Enthalpy": lambda: against_enthalpy(ours),
        "py-pde": lambda: against_fixed_grid(runs[COSINE.name][OURS]),
        "CVODE": lambda: against_cvode(ours, cvode_program),
        "Formulas": lambda: formulas_against_closures(ours),
        "Python": lambda: python_call(ours),
        "Scaling": lambda: scaling(contender),
    }
    plot(runs, folder / "work-precision.png")
    with (folder / "work-precision.csv").open("w", newline="") as file:
        rows = [[n, who, r.setting, r.seconds, r.error] for n in runs for who, own in runs[n].items() for r in own]
        csv.writer(file).writerows([["problem", "solver", "setting", "seconds", "error"], *rows])
    with (folder / "tables.md").open("w") as file:
        for title, section in sections.items():
            text = f"## {title}\n\n{section()}"
            print(text, flush=True)
            print(text, file=file)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], sys.argv[3], Path(sys.argv[4]))
