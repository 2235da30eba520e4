"""What each setting of a solver must be, checked before any work is done."""

import difflib
import inspect
import math
import re
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral, Real
from typing import Any

from kneefit.errors import KneefitError
from kneefit_core.estimate import PARAMETERS

Rule = tuple[Callable[[Any], bool], str]  # a test, and its words


def _whole(least: int) -> Rule:
    return (
        lambda x: isinstance(x, Integral) and int(x) >= least,
        f"a whole number, {least} or more",
    )


def _is_span(values: Any, count: int, highest: float) -> bool:
    """Whether these are so many numbers in rising order, from 0 up, with room between the ends."""
    try:
        in_order = len(values) == count and list(values) == sorted(values)
        return in_order and 0 <= values[0] < values[-1] <= highest and math.isfinite(sum(values))
    except (TypeError, ValueError, LookupError):
        return False


_POSITIVE: Rule = (lambda x: isinstance(x, Real) and 0 < float(x) < math.inf, "a positive number")
_TRIANGLE: Rule = (lambda x: _is_span(x, 3, 1), "(lowest, mode, highest), between 0 and 1")
_RULES: dict[str, Rule] = {
    "seed": _whole(0),
    "window": (
        lambda x: isinstance(x, Real) and 0 < float(x) <= 1,
        "a share of peak power, such as 0.8: above 0, and 1 at most",
    ),
    "population": _whole(6),
    "generations": _whole(1),
    "evaluations": _whole(1),
    "middle": _whole(1),
    "irradiance": _POSITIVE,
    "v_oc": _POSITIVE,
    "i_sc": _POSITIVE,
    "mutation": _TRIANGLE,
    "crossover": _TRIANGLE,
    "bounds": (lambda x: isinstance(x, Mapping), "a dict of (low, high) by name"),
}


# What the command line, pvlib and habit call an argument, without case or underscores.
_OTHER_NAMES = {
    "volts": "v u voltage voltages",
    "amps": "i current currents",
    "cells_in_series": "cells ns ncells numcells",
    "cell_temp_c": "t tc temp tempc temperature tempcell tcell celltemp tempref",
    "irradiance": "g poa irrad poaglobal effectiveirradiance",
    "alpha_sc": "alpha alphaisc",
    "beta_voc": "beta betaoc",
    "nameplate": "pmp pmax pdc0 power rating",
    "i_mp": "impp ipmax",
    "v_mp": "vmpp umpp vpmax",
    "v_oc": "uoc",
    "method": "solver algorithm",
    "seed": "rng randomstate",
    "jobs": "njobs workers processes",
    "population": "pop popsize particles",
    "generations": "iterations maxiter",
    "area_cm2": "area",
}


def _bare(name: str) -> str:
    return re.sub("[^a-z0-9]", "", name.lower())


def _meant(name: str, known: Iterable[str]) -> str:
    """The words for the known argument that an unknown one stands for, if there is one."""
    names = {other: own for own in known for other in _OTHER_NAMES.get(own, "").split()}
    names |= {_bare(own): own for own in known}
    nearest = difflib.get_close_matches(_bare(name), names, 1, 0.75)
    return f"did you mean {names[nearest[0]]!r}?" if nearest else ""


def arguments(function: Callable[..., Any]) -> list[str]:
    """The names that a function takes."""
    parameters = inspect.signature(function).parameters.values()
    return [each.name for each in parameters if each.kind is not each.VAR_KEYWORD]


def reject_unknown(function: Callable[..., Any], unknown: Iterable[str]) -> None:
    """Raise for a keyword that a function does not take, naming the one that was meant."""
    for name in unknown:
        known = arguments(function)
        advice = _meant(name, known) or f"it takes {', '.join(known)}"
        raise KneefitError(f"{function.__name__} has no argument {name!r}; {advice}")


def check_values(**settings: Any) -> None:
    """Raise for a value that cannot be used. None asks for the default."""
    for name, value in settings.items():
        if value is not None and name in _RULES and not _RULES[name][0](value):
            raise KneefitError(f"{name} must be {_RULES[name][1]}")
    for name, pair in (settings.get("bounds") or {}).items():
        if name not in (*PARAMETERS, "n"):
            raise KneefitError(f"cannot bound {name!r}: use n, {', '.join(PARAMETERS)}")
        if not _is_span(pair, 2, math.inf):
            raise KneefitError(f"the bounds of {name} must be finite, with 0 <= low < high")


def checked(
    method: str,
    solver: Callable[..., Any] | None,
    settings: Mapping[str, Any],
    beside: Iterable[str] = (),
) -> dict[str, Any]:
    """The settings that are not None. A method takes its solver's keyword-only arguments.

    `beside` are the caller's own arguments, one of which an unknown setting may have meant.
    """
    given = {name: value for name, value in settings.items() if value is not None}
    if given:
        parameters = inspect.signature(solver).parameters.values() if solver else ()
        known = [p.name for p in parameters if p.kind is p.KEYWORD_ONLY and p.name != "model"]
        if unknown := sorted(set(given) - set(known)):
            advice = _meant(unknown[0], [*beside, *known])
            advice = advice or f"it takes {', '.join(known) or 'none'}"
            raise KneefitError(f"{method} has no setting {unknown[0]!r}; {advice}")
        check_values(**given)
    return given
