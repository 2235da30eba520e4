"""The mathematics and byte formats of kneefit. The same files run on a board and on a host."""

from .estimate import Estimate
from .extraction import extract, extract_steps
from .health.pool import Pool

__version__ = "0.2.0"
__all__ = ["Estimate", "Pool", "extract", "extract_steps"]

if globals().get("__spec__"):  # CPython alone has one
    from .old_paths import install as _install_old_paths

    _install_old_paths()
