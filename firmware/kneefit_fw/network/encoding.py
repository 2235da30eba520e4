"""JSON in steps. In one piece, a status takes a Pico 13 ms, most of it for the floats."""

import json

from ..link import strict

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .route import Steps

_KEYS_A_STEP = 6


def encode_json(content: "dict[str, Any]") -> "Steps":
    """The bytes of an object whose keys are plain words."""
    parts: list[str] = []
    for key, value in content.items():
        if len(parts) % _KEYS_A_STEP == 0:
            yield None
        parts.append('"%s": %s' % (key, json.dumps(strict(value))))
    return ("{%s}" % ", ".join(parts)).encode()
