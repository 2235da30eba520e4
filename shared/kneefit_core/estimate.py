"""The result of one extraction."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

NAN = float("nan")
INF = float("inf")
EPSILON = 2.3e-16 if 1.0 + 1e-10 > 1.0 else 1.2e-7  # of this runtime's floats
VOLTS_PER_KELVIN = 8.617333e-5  # k / q
ZERO_CELSIUS = 273.15
INTERVAL_SIGMAS = 2.0  # every +- that a person reads is this many sigmas: a 95 % interval

PARAMETERS = (
    "photocurrent",
    "saturation_current",
    "resistance_series",
    "resistance_shunt",
    "nNsVth",
)
QUANTITIES = PARAMETERS + ("n", "i_sc", "v_oc", "i_mp", "v_mp", "p_mp")


class Refusal(Exception):
    """There is no trustworthy result; the argument is the status word."""


class Estimate:
    """Single-diode parameters, in pvlib's names and in V, A, W and ohm at the terminals.

    `status` is "ok", or one word that names why there is no trustworthy result; the numbers of a
    refusal are NaN. `sigma` holds one standard deviation per name in `QUANTITIES`. A name in
    `undetermined` keeps its number, because the five parameters draw the curve only together,
    but that number says nothing about the panel.
    """

    photocurrent = NAN
    saturation_current = NAN
    resistance_series = NAN
    resistance_shunt = NAN  # may be infinite
    nNsVth = NAN
    n: float | None = None  # needs both the cell count and the temperature
    i_sc = NAN
    v_oc = NAN
    i_mp = NAN
    v_mp = NAN
    p_mp = NAN
    resistance_effective = NAN  # all lost fill factor, as ohms; needs an open-circuit sample
    rmse = NAN  # of the model's current at the measured voltages

    anchored = False  # a point lay at or near open circuit; without one Rs is only apparent
    drift = 0.0  # change of light in a second, as a fraction; fitted when times are given
    i_far = NAN  # the measured current far left of the knee, if a whole curve was traced
    cells_in_series: int | None = None
    cell_temp_c: float | None = None

    # The points as they were given, and the indices of those left out as wild.
    volts: "Sequence[float]" = ()
    amps: "Sequence[float]" = ()
    times_ms: "Sequence[int] | None" = None
    dropped: tuple[int, ...] = ()

    def __init__(self, status: str = "ok") -> None:
        self.status = status
        self.sigma: dict[str, float] = {}
        self.undetermined: list[str] = []

    def __repr__(self) -> str:
        if self.status != "ok":
            return "<Estimate refused: %s>" % self.status
        return "<Estimate %s, %s%s, %s (95 %%)>" % (
            self._show("p_mp", "W"),
            "" if self.anchored else "apparent ",
            self._show("resistance_series", "ohm"),
            self._show("nNsVth", "V"),
        )

    def _show(self, name: str, unit: str) -> str:
        if name in self.undetermined:
            return name + " undetermined"
        margin = INTERVAL_SIGMAS * self.sigma.get(name, NAN)
        return "%s %.4g +- %.2g %s" % (name, getattr(self, name), margin, unit)
