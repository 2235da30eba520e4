"""The notes of many curves, which `trend` counts in the same way."""

from kneefit.curves.notes import Notes as Notes
