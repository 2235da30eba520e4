"""Read I-V curves from files as instruments and spreadsheets save them.

The steps, and their modules; `read` and `points` put them in order.

1. Rows of cells: `decode`, `split` and `fixed`; or `workbook`, `nested` or `parquet`.
2. Tables: `finder`, with `plain` for speed; `table`, `store`, `headings`, `numbers`, `reshape`.
3. Columns: `layouts`; `columns` by their `labels`, or else `unnamed`; `units`, by `settings` and
   `blocks`.
4. Conditions: `conditions`, with `topics`, `panels`, `stamps` and `dates`.
5. Curves: `groups`, `sweeps` and `clean`, with `screen` for speed; `finish`.
6. Times, from all files together: `dating`, with `days`.
"""

from kneefit.curves.curve import Curve, ReadOptions
from kneefit.curves.read import find_files, read_curves, read_files

__all__ = ["Curve", "ReadOptions", "find_files", "read_curves", "read_files"]
