"""Read any controller's own log: a table of time, the panel's voltage, and its current or power.

The steps, and their modules; `read` puts them in order.

1. Headings and blocks of cells: `sheet`. Whether they are a log at all: `table`.
2. Times: `clock`. Which columns are the panel's: `signals`.
3. Values in V and A, a row for each time: `series`, and `readings` for the result.
4. What no panel did is taken out: `screen`. When the battery was full: `charge`.
"""
