"""Repeat the five papers' results, and write the tables of docs/explanation/papers.md.

    python -m benchmarks.published

Takes about five minutes. Sandia's table needs the folder that KNEEFIT_DATA names,
and is left as it stands without it. Runs use the seeds 0, 1, 2 and so on.
"""

import json
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import kneefit
from kneefit.classic import CLASSIC
from kneefit.solvers import datasheet, model, papers
from kneefit.solvers.model import Array, Diode
from kneefit.solvers.papers import pso
from kneefit.solvers.papers.bounds import Bounds
from kneefit.solvers.problem import Points, Solution
from kneefit_core.estimate import PARAMETERS

PAGE = Path(__file__).parents[1] / "docs/explanation/papers.md"
Rows = Iterator[tuple[str, ...]]

# Stage II and stage III of Panchal's Tables II to V.
PANCHAL = {
    "rtc-france": ("8.0737695e-4", "7.7300627e-4"),
    "stm6-40": ("1.7310e-3", "1.7220e-3"),
    "stp6-120": ("1.43522e-2", "1.42931e-2"),
    "stm6-40-partial": ("1.7730e-3", "1.7728e-3"),
    "stp6-120-partial": ("1.39045e-2", "1.23486e-2"),
    "pwp201": ("2.1726166e-3", "2.0465347e-3"),
}
# Mean and standard deviation of 35 runs, from Chin's Table 11.
CHIN = {
    "rtc-france": ("8.1291e-4", "1.9e-12"),
    "stm6-40-partial": ("1.7736e-3", "9.6e-14"),
    "stp6-120-partial": ("1.4091e-2", "6.8e-10"),
    "pwp201": ("2.4227e-3", "1.7e-13"),
}
# Best, mean and worst of 30 runs, from Hiendro's Tables 2, 5 and 8. His best double diode lies
# outside his own bounds; 9.8248e-4 is the optimum inside them.
HIENDRO: tuple[tuple[str, dict[str, Any], tuple[str, ...]], ...] = (
    ("rtc-france", {"bounds": papers.HIENDRO_CELL}, ("9.8602e-4", "9.8687e-4", "9.8979e-4")),
    ("pwp201", {"bounds": papers.HIENDRO_MODULE}, ("2.4251e-3", "2.4251e-3", "2.4268e-3")),
    ("rtc-france", papers.HIENDRO_DOUBLE, ("9.8248e-4", "9.8730e-4", "9.9664e-4")),
)
# The datasheets follow from Rawat's Table 1; then Table 2's power errors in %, by method.
RAWAT = {
    "AS240-6P30": ((8.57, 37.7, 8.03, 29.9), ("1.2e-1", "2.2e-2", "1.9")),
    "SW255": ((8.88, 38.0, 8.32, 30.9), ("1.3e-1", "2.4e-2", "3.1e-1")),
    "SW280": ((9.71, 39.5, 9.07, 31.2), ("2.1e-3", "1.4e-3", "6.2e-1")),
    "JP270M60": ((9.20, 38.6, 8.68, 31.1), ("5.7e-2", "1.3e-2", "1.1")),
}
CELL_TEMP_C = 306 - 273.15
CELL = Diode(
    0.7608, 3.223e-7, 0.0364, 1 / 53.76, 1.4837 * (model.thermal_volts(1, CELL_TEMP_C) or 0)
)
SWARMS: dict[str, Callable[..., Solution]] = {
    "pso": pso.solve,
    "pso-voc": pso.solve_with_voc,
    "pso-isc": pso.solve_with_isc,
}


def number(value: Any, digits: int = 2) -> str:
    return re.sub(r"e\+?(-?)0?(\d)", r"e\1\2", f"{value:.{digits - 1}e}")


def against(value: Any, published: str) -> str:
    """The value to the published digits, in bold if it is worse."""
    text = number(value, len(published.partition("e")[0].replace(".", "")))
    return text if float(text) <= float(published) else f"**{text}**"


def classic(name: str, method: str, **settings: Any) -> kneefit.Fit:
    curve = CLASSIC[name]
    conditions: Any = {"cells_in_series": curve.cells_in_series, "cell_temp_c": curve.cell_temp_c}
    volts, amps = curve.points()
    return kneefit.fit(volts, amps, method, **conditions, **settings)


def objectives(name: str, method: str, runs: int, **settings: Any) -> Array:
    """What each run reached. One that is refused as far from a fit counts too."""
    fits = [classic(name, method, seed=seed, **settings) for seed in range(runs)]
    return np.array([fit.history[-1][1] if fit.history else np.inf for fit in fits])


def panchal() -> Rows:
    yield "Curve", "Stage II, published", "Reproduced", "Stage III, published", "Reproduced"
    for name, (second, third) in PANCHAL.items():
        stages = [classic(name, "per-unit", refine=refine).rmse for refine in (False, True)]
        yield name, second, against(stages[0], second), third, against(stages[1], third)
    exact = synthetic_cell()
    fits = [kneefit.fit(exact.volts, exact.amps, "per-unit", refine=on) for on in (False, True)]
    yield "a synthetic curve", "", number(fits[0].rmse), "2.0e-8", against(fits[1].rmse, "2.0e-8")


def chin() -> Rows:
    yield "Curve", "Published", "Their bounds", "Bounds from the data"
    for name in CHIN:
        yield from chin_rows(
            name, papers.for_module(papers.CHIN_CELL, CLASSIC[name].cells_in_series)
        )
    for name in ("stm6-40-partial", "stp6-120-partial"):
        yield from chin_rows(name, papers.CHIN_CELL, ", 0.5 ohm a module")


def chin_rows(name: str, own: Bounds, note: str = "") -> Rows:
    mean, deviation = CHIN[name]
    both = [objectives(name, "three-point", 35, bounds=bounds) for bounds in (own, None)]
    found = (f"{against(x.mean(), mean)} ({against(x.std(ddof=1), deviation)})" for x in both)
    yield name + note, f"{mean} ({deviation})", *found


def hiendro() -> Rows:
    yield "Curve", "Published", "Their bounds", "Bounds from the data"
    for name, own, figures in HIENDRO:
        kind = own.get("model", "single")
        both = [objectives(name, "tade", 30, **settings) for settings in (own, {"model": kind})]
        found = (", ".join(map(against, (x.min(), x.mean(), x.max()), figures)) for x in both)
        yield f"{name}, {kind} diode", ", ".join(figures), *found


def synthetic_cell(noise_seed: int | None = None) -> Points:
    volts = np.linspace(0, model.key_points(CELL)["v_oc"], 50, dtype=np.float64)
    amps = model.current(CELL, volts)
    if noise_seed is not None:
        amps += np.random.default_rng([1, noise_seed]).normal(0, 0.01, len(volts))
    return Points(volts, amps, 1, CELL_TEMP_C)


def swarm(method: str, seed: int, own_bounds: bool, noisy: bool, voc_error: float = 0) -> Array:
    """The mean absolute error in A, then each parameter's error in %. Voc and Isc are given."""
    points, truth = synthetic_cell(seed if noisy else None), model.key_points(CELL)
    given = {
        "pso-voc": {"v_oc": truth["v_oc"] * (1 + voc_error)},
        "pso-isc": {"i_sc": truth["i_sc"]},
    }
    bounds = papers.faggianelli(points.amps.max(), noisy) if own_bounds else None
    rng = np.random.default_rng(seed)
    found = SWARMS[method](points, rng, bounds=bounds, **given.get(method, {})).diode
    ratios = np.divide(found.columns(), CELL.columns())
    ratios[3] = 1 / ratios[3]
    error = np.abs(model.current(found, points.volts) - points.amps).mean()
    return np.append(error, 100 * np.abs(ratios - 1))


def ten_swarms(method: str, noisy: bool = False, voc_error: float = 0) -> list[Array]:
    """With the paper's bounds, and with those from the data."""
    return [
        np.array([swarm(method, seed, own, noisy, voc_error * (-1) ** seed) for seed in range(10)])
        for own in (True, False)
    ]


def span(values: Array) -> str:
    return f"{number(values.min())} to {number(values.max())}"


def faggianelli() -> Rows:
    yield "Experiment", "Published", "Their bounds", "Bounds from the data"
    published = ("1.5e-5 to 1.3e-3 (1)", "about 1.5e-17 (10)", "2.7e-3 to 5.0e-3 (0)")
    for method, figure in zip(SWARMS, published, strict=True):
        both = ten_swarms(method)
        found = (f"{span(runs[:, 0])} ({(runs[:, 1:].max(axis=1) < 2).sum()})" for runs in both)
        yield f"`{method}`", figure, *found
    for error, figure in ((1e-4, "1e-4 needs under 0.1 %"), (1e-3, "in proportion"), (1e-2, "")):
        both = ten_swarms("pso-voc", voc_error=error)
        yield f"`pso-voc`, Voc ±{100 * error:g} %", figure, *(number(x[:, 0].max()) for x in both)
    for method, errors in (("pso", "136, 6.1, 18, 55"), ("pso-voc", "24, 1.8, 2.1, 21")):
        medians = [np.median(runs, axis=0) for runs in ten_swarms(method, noisy=True)]
        found = (
            f"{number(m[0])}; " + ", ".join(f"{value:.1f}" for value in m[[2, 5, 3, 4]])
            for m in medians
        )
        yield f"`{method}`, noise", f"7.7e-3; {errors}", *found


def rawat() -> Rows:
    yield "Module", "Published", "Their bounds", "Bounds from the data"
    for name, (rating, (newton, nsga2, swarm)) in RAWAT.items():
        sheet, own = datasheet.Datasheet(*rating, 60), papers.RAWAT[name]
        exact = power_error(sheet, "newton", newton)
        theirs, ours = [exact], [exact]
        for method, figure, size in (("nsga2", nsga2, 5000), ("pso", swarm, None)):
            theirs.append(power_error(sheet, method, figure, bounds=own, population=size))
            ours.append(power_error(sheet, method, figure))
        yield name, *(", ".join(cells) for cells in ((newton, nsga2, swarm), theirs, ours))


def power_error(sheet: datasheet.Datasheet, method: str, published: str, **settings: Any) -> str:
    fit = datasheet.solve(sheet, method, **settings)
    if fit.status != "ok":
        return f"**{fit.status}**"
    error = sheet.power_error_percent(fit.p_mp)
    return "0" if error < 1e-10 else against(error, published)


def sandia(data: Path) -> Rows:
    yield "Case", "Scoreboard", "`least-squares`"
    for case, score in (("3a", "4.26"), ("3b", "5.7e-2")):
        yield case, score, against(sandia_score(data, case), score)


def sandia_score(data: Path, case: str) -> float:
    curves = json.loads((data / f"sandia/case{case}.json").read_text())["IV Curves"]
    volts, amps = (
        np.array([c[key] for c in curves], float).ravel() for key in ("Voltages", "Currents")
    )
    *truth, cells = np.loadtxt(data / f"sandia/case{case}.csv", delimiter=",", skiprows=1)[1:]
    fit = kneefit.fit(volts, amps, "least-squares", cells_in_series=int(cells), cell_temp_c=25)
    found = [getattr(fit, name) for name in (*PARAMETERS[:4], "n")]
    return float(np.abs(np.divide(found, truth) - 1).sum())


def write(name: str, rows: Iterable[tuple[str, ...]]) -> None:
    """Print a table, and put it between its two marks in the page."""
    heading, *body = (f"| {' | '.join(row)} |" for row in rows)
    table = "\n".join([heading, "|---" * (heading.count("|") - 1) + "|", *body])
    print(table, end="\n\n", flush=True)
    before, mark, rest = PAGE.read_text(encoding="utf-8").partition(f"<!-- {name} -->\n")
    after = rest[rest.index("<!-- end -->") :]
    PAGE.write_text(f"{before}{mark}\n{table}\n\n{after}", encoding="utf-8")


def main() -> None:
    with np.errstate(all="ignore"):
        for table in (panchal, chin, hiendro, faggianelli, rawat):
            write(table.__name__, table())
    if data := os.environ.get("KNEEFIT_DATA"):
        write("sandia", sandia(Path(data)))
    else:
        print("KNEEFIT_DATA is not set: Sandia's table is unchanged", file=sys.stderr)


if __name__ == "__main__":
    main()
