"""Which existing files a command may replace: only those of the kind that it writes itself.

A shell turns `--out *.csv` into the name of the first measurement, and that cannot be taken again.
"""

import re
from pathlib import Path
from typing import NamedTuple

from kneefit.errors import KneefitError

_HEAD_BYTES, _TAIL_BYTES = 4096, 2**16  # Parquet and PDF describe themselves at their ends


class Kind(NamedTuple):
    """A kind of output, and the pattern by which an earlier one is known."""

    name: str
    mark: bytes


RESULTS = Kind("a table of results", rb'\A(\xef\xbb\xbf)?("?file\W+curve\W|PAR1).*rmse_implicit')
EXPORT = Kind("an export of logs", rb"boot.*uptime_s.*elapsed_s|curve.*time_ms.*dropped")
PAGE = Kind("a report of kneefit's", rb"<title>Panel health")
PICTURE = Kind("a plot", rb"Matplotlib")


def check_replaceable(path: Path, kind: Kind) -> None:
    """Raise if writing to this path would destroy a file that is not of this kind."""
    if not path.is_file() or not (size := path.stat().st_size):
        return
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
        file.seek(max(len(head), size - _TAIL_BYTES))
        if not re.search(kind.mark, head + file.read(), re.DOTALL):
            raise KneefitError(
                f"{path} exists and is not {kind.name}, so it is not replaced: "
                "give the output another name, or move that file away"
            )
