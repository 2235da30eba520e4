"""The one result type of every method."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from kneefit import present, reasons
from kneefit.errors import KneefitError
from kneefit.solvers import model
from kneefit_core.estimate import NAN, PARAMETERS, Estimate

SECOND_DIODE = {"saturation_current_2": "I02", "nNsVth_2": "nNsVth2", "n_2": "n2"}
# What the points show takes the place of a board's general words.
_DETAILED = {
    "poor_fit": "not one diode curve: {}",
    "shaded": "not one diode curve: {}, most likely from partial shading",
    "no_knee": "the points do not cover a knee: {}",
}


class Fit(Estimate):
    """An estimate, with how it was found. `pvlib.pvsystem.singlediode(**fit)` takes it whole.

    With `model="double"`, `saturation_current`, `nNsVth` and `n` belong to the diode with the
    lower ideality, and the same names ending in `_2` to the other.
    """

    rmse_implicit = NAN  # with the measured current on both sides of the equation
    evaluations: int | None = None  # of the objective, each over all the points
    history: Sequence[tuple[int, float]] = ()  # evaluations, and the best objective until then
    detail = ""  # of a refusal: what the points show, or why a solver failed
    warnings: tuple[str, ...] = ()  # of an accepted fit: how the points depart from one diode
    rest: tuple[int, ...] = ()  # the points that were taken at one place, and fitted as one
    notes: tuple[str, ...] = ()  # the rest of `assumed`
    caveats: tuple[str, ...] = ()  # what the flags had to assume, and could not look at
    desoto: dict[str, float] | None = None  # of a datasheet: the arguments of calcparams_desoto
    saturation_current_2: float | None = None
    nNsVth_2: float | None = None
    n_2: float | None = None

    def __init__(self, status: str = "ok", method: str = "edge") -> None:
        super().__init__(status)
        self.method = method
        # What this one curve shows: each flag, the share that is missing, and what was not judged.
        self.flags: list[str] = []
        self.sizes: dict[str, float] = {}
        self.unseen: dict[str, str] = {}

    @classmethod
    def refusal(cls, status: str, method: str, detail: str = "") -> "Fit":
        """A result without numbers."""
        fit = cls(status, method)
        fit.detail = detail
        return fit

    @property
    def reason(self) -> str:
        """The status and what it means."""
        if self.detail and self.status in _DETAILED:
            return f"{self.status}: {_DETAILED[self.status].format(self.detail)}"
        return reasons.explain(self.status) + (f" ({self.detail})" if self.detail else "")

    @property
    def assumed(self) -> tuple[str, ...]:
        """What the fit did on its own account."""
        notes = []
        if count := len(self.dropped):
            notes.append(f"left out {count} point{'s' * (count > 1)} far off the curve")
        if self.rest:
            notes.append("averaged the points of a rest, where the sweep stood still")
        return (*notes, *self.notes, *(self.caveats if self.flags else ()))

    @property
    def apparent(self) -> bool | None:
        """Whether Rs is only apparent, for want of a point near open circuit; None if refused."""
        return not self.anchored if self.status == "ok" else None

    @property
    def fill_factor(self) -> float:
        """Pmp over Isc times Voc, of the fitted curve; NaN unless the points pin both down."""
        if "i_sc" in self.undetermined or "v_oc" in self.undetermined:
            return NAN
        return self.p_mp / (self.i_sc * self.v_oc)

    def current(self, volts: Any) -> model.Array:
        """The fitted current in A at these voltages."""
        return model.current(diode_of(self), np.asarray(volts, dtype=float))

    def as_dict(self) -> dict[str, Any]:
        """The keys of `kneefit fit --json`, after `file` and `curve`."""
        record = {"method": self.method, **present.fields(self)}
        record["fill_factor"] = self.fill_factor
        record["rmse_implicit"], record["evaluations"] = self.rmse_implicit, self.evaluations
        record["flags"], record["sizes"], record["unseen"] = self.flags, self.sizes, self.unseen
        if self.desoto is not None:
            record["desoto"] = dict(self.desoto)
        if self.nNsVth_2 is not None:
            record |= {name: getattr(self, name) for name in SECOND_DIODE}
            record["sigma"] = dict(self.sigma)
        return record

    def second_diode(self) -> dict[str, str]:
        """Label and text of the second diode's quantities, for a table; empty without one."""
        return {
            label: "undetermined"
            if name in self.undetermined
            else present.with_interval(getattr(self, name), self.sigma.get(name))
            for name, label in SECOND_DIODE.items()
            if getattr(self, name) is not None
        }

    def per_cell(self, strings_in_parallel: int = 1) -> dict[str, float]:
        """The parameters of one cell of a module, as papers often give them."""
        if self.cells_in_series is None or strings_in_parallel < 1:
            raise KneefitError("this needs cells_in_series, and one string or more")
        factors = model.module_factors(self.cells_in_series, strings_in_parallel)
        names = [name for name in (*factors, *SECOND_DIODE) if getattr(self, name) is not None]
        return {name: getattr(self, name) / factors[name.removesuffix("_2")] for name in names}

    def keys(self) -> tuple[str, ...]:
        """pvlib's five names, so that `**fit` and `dict(fit)` work."""
        if self.status != "ok":
            raise KneefitError(f"a refused fit has no parameters ({self.reason})")
        if self.nNsVth_2 is not None:
            raise KneefitError("five parameters cannot describe a double diode: use .current()")
        return PARAMETERS

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __getitem__(self, name: str) -> float:
        if name not in PARAMETERS:
            raise KeyError(name)
        return getattr(self, name)


def diode_of(estimate: Estimate) -> model.Diode:
    """An estimate in the host model's form."""
    return model.Diode(
        estimate.photocurrent,
        estimate.saturation_current,
        estimate.resistance_series,
        1 / estimate.resistance_shunt,
        estimate.nNsVth,
        getattr(estimate, "saturation_current_2", None),
        getattr(estimate, "nNsVth_2", None),
    )
