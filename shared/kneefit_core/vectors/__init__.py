"""The few loops over points. `plain` defines them, and `rp2040` is its tuned twin.

A vector is a short sequence of floats, and a table has columns and a row for each point. Only
these operations may make either. Where a result would not be finite, a twin gives infinity or NaN,
or raises ArithmeticError or ValueError.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    Vector = Sequence[float]
    Table = Any

twin: "Any" = None
if "RP2040" in getattr(sys.implementation, "_machine", ""):
    try:
        from . import rp2040 as twin
    except MemoryError:
        raise
    except Exception:  # it is not installed, cannot be assembled, or failed its own check
        pass
if not twin:
    from . import plain as twin
