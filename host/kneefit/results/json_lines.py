"""Many records as JSON Lines. Python's own encoder takes a sixth of a long run to spell floats."""

from typing import Any

from kneefit import present

_DEEPEST = 3  # a sigma, in "stc", in a record


def json_lines(records: list[dict[str, Any]]) -> list[str]:
    """What `present.json_line` gives for each, but for the spelling of exponents."""
    try:
        import orjson

        options = orjson.OPT_INDENT_2 | orjson.OPT_SERIALIZE_NUMPY
        text = b"\0".join([orjson.dumps(record, option=options) for record in records])
    except (ImportError, TypeError):  # no wheel for this machine, or a name that is no Unicode
        text = b""
    if not (text and text.isascii()):  # other letters must be escaped, to survive any pipe
        return list(map(present.json_line, records))
    # It writes blanks after colons only when it indents. No string holds a line break or a NUL.
    for depth in range(_DEEPEST, 0, -1):
        text = text.replace(b"\n" + b"  " * depth, b"\n")
    return text.replace(b",\n", b", ").replace(b"\n", b"").decode().split("\0")
