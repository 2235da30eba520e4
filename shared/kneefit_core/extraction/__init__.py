"""The extractor: scale the points, start from three of them, refine, and say how far to trust it.

With x and y the voltage and the current per unit, and t the time, the single-diode model is

    y = drift*t + c - g*x - D,    D = exp(k + b*x + r*y)

D is the diode's current, g the shunt's slope, b the voltage scale over nNsVth, and r/b the series
resistance. A model is the tuple (drift, c, k, g, b, r). Each `yield` ends a slice of the work.

`@twin.formula(MODEL, POINT)` marks a function of plain arithmetic, and gives the length of each of
its arguments (see `layout`). `@twin.pointwise` does the same, and runs the function for each row
of a table. Read both as ordinary Python: only an RP2040 treats them differently, for speed.
"""

from ..estimate import EPSILON, INF, ZERO_CELSIUS, Estimate, Refusal
from ..vectors import twin
from .describe import add_conditions, to_terminals
from .effective import add_effective
from .noise import Noise
from .refine import WHOLLY, back_in_valley, linearise, linearise_at_data, moved, within_bounds
from .scale import Points, per_unit
from .sigma import add_sigmas
from .start import TYPICAL, three_point
from .verdict import CLEAN, RESIDUAL, SHAPE, in_order, inflation, judge, undetermined, why_no_fit

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator, Iterator, Sequence
    from typing import Any

# Each pass about doubles the correct digits. Three fill single precision on a scan; double
# precision has room for more, and longer curves are not fitted against a clock.
SCAN_POINTS = 20
SCAN_PASSES = 3
PASSES = 5
LONG_STEPS = 2  # passes; later ones move too little to leave the valley of good fits
# Of Vmp. A window narrower than this takes one more pass, and twice the long steps. If noise hides
# the knee's shape in it altogether, a typical shape is held, and only the peak is reported.
NARROW = 0.25
ADRIFT_SHAPE = 3.0  # sigma of nNsVth, as a share of it
ADRIFT_POWER = 0.01  # sigma of Pmp, likewise


def extract(
    volts: "Sequence[float]",
    amps: "Sequence[float]",
    cells_in_series: int | None = None,
    cell_temp_c: float | None = None,
    times_ms: "Sequence[int] | None" = None,
) -> Estimate:
    """Fit the single-diode model to points of one I-V curve, in any order and at any scale.

    The points may be a window around the peak, a window and an open-circuit sample, or a whole
    curve; generated current is positive. The fit minimises the error of the model's true current,
    with Rs and the shunt conductance not negative. The cell count and temperature give `n`, and
    sharpen `resistance_effective`. With `times_ms`, a linear drift of the light is fitted too, and
    the result holds at the mean time. One wild point may be left out, and is named in `dropped`.

    Never raises on numbers: what cannot be trusted comes back with a `status` other than "ok".
    """
    return next(filter(None, _steps(volts, amps, cells_in_series, cell_temp_c, times_ms, True)))


def extract_steps(
    volts: "Sequence[float]",
    amps: "Sequence[float]",
    cells_in_series: int | None = None,
    cell_temp_c: float | None = None,
    times_ms: "Sequence[int] | None" = None,
) -> "Iterator[Estimate | None]":
    """`extract` in slices, for a control loop: yields None after each, and last the estimate."""
    return _steps(volts, amps, cells_in_series, cell_temp_c, times_ms, True)


def extract_unjudged(
    volts: "Sequence[float]",
    amps: "Sequence[float]",
    cells_in_series: int | None = None,
    cell_temp_c: float | None = None,
    times_ms: "Sequence[int] | None" = None,
) -> Estimate:
    """`extract` without the verdict on its residuals, for a caller who has one of its own.

    A whole curve's sigma depends on that verdict, so it is left empty too.
    """
    return next(filter(None, _steps(volts, amps, cells_in_series, cell_temp_c, times_ms, False)))


def _fit(
    points: Points, strict: bool, may_drop: bool = False, hold_shape: bool = False
) -> "Generator[None, None, Estimate]":
    """The method. A refusal with `dropped` names a wild point to try without."""
    try:
        yield
        model = TYPICAL if hold_shape else three_point(points)
        long_steps = LONG_STEPS * (1 + (points.span < NARROW))
        for number in range(passes(points.count, points.span)):  # Gauss-Newton
            yield
            linearised = model
            slopes = (linearise if number else linearise_at_data)(model, points.table)
            yield
            step, factor = twin.least_squares(slopes, hold_shape)
            yield
            step = within_bounds(model, step, factor)
            model = moved(model, step, WHOLLY)
            if number < long_steps:
                yield
                model = back_in_valley(points, model, slopes, step)
        yield
        noise = Noise(points, model, slopes, factor)
        wild = (yield from noise.find_wild()) if may_drop else None
        if wild is not None:
            estimate = Estimate("poor_fit")
            estimate.dropped = (wild,)
            return estimate
        yield
        estimate = to_terminals(points, model)
        estimate.rmse = noise.rmse * points.amps
        is_long, more = points.count > SCAN_POINTS, 1.0
        if is_long and not strict and points.span >= NARROW:
            return estimate
        if noise.rmse > CLEAN or is_long:
            curve = yield from in_order(points, noise.residuals)
            status = (yield from judge(curve)) if strict else "ok"
            if status != "ok":
                return Estimate(status)
            more = inflation(curve[RESIDUAL]) if is_long else 1.0
        yield from add_sigmas(estimate, points, linearised, noise, more)
    except (Refusal, ArithmeticError, ValueError):  # MicroPython's overflow is a ValueError
        return Estimate((yield from why_no_fit(points)))
    if hold_shape:
        for name in SHAPE + ("photocurrent", "i_sc", "v_oc"):
            estimate.sigma[name] = INF
    return estimate


def _steps(
    volts: "Sequence[float]",
    amps: "Sequence[float]",
    cells: int | None,
    temp_c: float | None,
    times_ms: "Sequence[int] | None",
    strict: bool,
) -> "Iterator[Estimate | None]":
    """Fit, and once more if a point was wild or noise has hidden the knee's shape."""
    try:
        check_conditions(cells, temp_c)
        points = yield from per_unit(volts, amps, times_ms)
        estimate = yield from _fit(points, strict, may_drop=True)
        dropped = estimate.dropped
        if dropped:
            yield None
            kept = [_without(values, dropped[0]) for values in (volts, amps, times_ms)]
            points = yield from per_unit(*kept)
            estimate = yield from _fit(points, strict)
            estimate.dropped = dropped
        elif points.span < NARROW and _is_adrift(estimate):
            estimate = yield from _fit(points, strict, hold_shape=True)
        if estimate.sigma:
            yield None
            add_conditions(estimate, cells, temp_c)
            estimate.undetermined = undetermined(estimate)
            if "p_mp" in estimate.undetermined:
                raise Refusal("no_knee")
            yield None
            add_effective(estimate)
    except Refusal as refusal:
        estimate = Estimate(refusal.args[0])
    except (ArithmeticError, ValueError):
        estimate = Estimate("poor_fit")
    estimate.volts, estimate.amps, estimate.times_ms = volts, amps, times_ms
    estimate.cells_in_series, estimate.cell_temp_c = cells, temp_c
    yield estimate


def passes(count: int, span: float = 1.0) -> int:
    """The passes for so many points over this share of Vmp: settled before the first begins."""
    if count > SCAN_POINTS or EPSILON < 1e-10:
        return PASSES
    return SCAN_PASSES + (span < NARROW)


def check_conditions(cells: int | None, temp_c: float | None) -> None:
    """Refuse a cell count or a temperature that cannot be. NaN is a temperature not known."""
    if cells is not None and not 0 < cells < 1000000:
        raise Refusal("bad_conditions")
    if temp_c is not None and (temp_c <= -ZERO_CELSIUS or temp_c > 1000):
        raise Refusal("bad_conditions")


def _is_adrift(estimate: Estimate) -> bool:
    """Whether noise, and not the knee, has steered the fit."""
    if estimate.status != "ok":
        return estimate.status in ("poor_fit", "no_knee")
    sigma = estimate.sigma
    has_shape = sigma["nNsVth"] < ADRIFT_SHAPE * estimate.nNsVth
    return not (has_shape and sigma["p_mp"] < ADRIFT_POWER * estimate.p_mp)


def _without(values: "Sequence | None", index: int) -> "Any":
    if values is not None:
        values = list(values)
        del values[index]
    return values
