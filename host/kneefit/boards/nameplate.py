"""What must hold of the rating in a board's [panel]."""

from collections.abc import Iterator

from kneefit.boards.keys import Table
from kneefit_core.cell import RATED_VOLTS

_FILL_FACTORS = (0.4, 0.88)  # from amorphous silicon to beyond the best module


def problems(board: Table) -> Iterator[str]:
    """A wrong rating would raise a false flag, so one that no panel has is refused."""
    panel, limits = board["panel"], board["limits"]
    cells, p_mp, v_oc, i_sc = (panel.get(k) for k in ("cells_in_series", "p_mp", "v_oc", "i_sc"))
    if cells and v_oc and not RATED_VOLTS[0] <= v_oc / cells <= RATED_VOLTS[1]:
        yield (
            f"panel.v_oc: {v_oc:g} V would be {v_oc / cells:.2g} V for each of {cells} cells; "
            "give both for the whole string (a module of 120 half cells has 60 in series)"
        )
    if v_oc and limits and v_oc > limits["max_in_volts"]:
        yield f"panel.v_oc: {v_oc:g} V is above limits.max_in_volts, so the stage would not start"
    if p_mp and v_oc and i_sc and not _FILL_FACTORS[0] < p_mp / v_oc / i_sc < _FILL_FACTORS[1]:
        yield (
            f"panel.p_mp: {p_mp:g} W is {100 * p_mp / v_oc / i_sc:.0f} % of v_oc times i_sc, "
            "where a panel has 60 to 80 %; give all three for the whole array"
        )
