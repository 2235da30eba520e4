"""The frames of the link, as docs/reference/link-protocol.md fixes them.

A frame is one line of printable text. It holds no Ctrl-C, shares a console with prints, and is
only a comment if it reaches a Python prompt.
"""

import struct
from binascii import a2b_base64, b2a_base64, crc32

TO_BOARD = b"#>"
TO_HOST = b"#<"
FRAME_BYTES = 128  # an ESP32's UART takes this much without waiting
PART_BYTES = 84  # the data that fits in such a frame

# The part number of a reply counts from 0, and has LAST added on the final one.
LAST = 0x80
TICKET_ONLY = 0xFF  # nothing was done: ask again with this ticket

# The first byte of a reply.
DONE = b"+"
FAILED = b"-"

MAX_READ_BYTES = 1024
MAX_LISTED = 64  # segments in one reply
LIST = "<BII"  # stream, and the first boot and sequence number to list from
SEGMENT = "<III"  # first boot, first sequence number, size
LISTING = "<II"  # log id, next sequence number
READ = "<BIIIIH"  # stream, log id, the segment's first boot and sequence number, offset, size
UNFLUSHED = "<BII"  # stream, log id, first sequence number wanted


def encode(mark: bytes, tag: int, ticket: int, part: int, data: bytes = b"") -> bytes:
    body = struct.pack("<HHB", tag, ticket, part) + data
    return mark + b2a_base64(body + struct.pack("<I", crc32(body)))[:-1] + b"\r\n"


class Decoder:
    """Finds the frames that start with `mark` in a stream, in constant memory."""

    def __init__(self, mark: bytes) -> None:
        self._mark = mark
        self._held = b""

    def feed(self, data: bytes) -> "list[tuple[int, int, int, bytes]]":
        """Tag, ticket, part and data of each sound frame that these bytes complete."""
        lines = (self._held + data).replace(b"\r", b"\n").split(b"\n")
        self._held = lines.pop()[-FRAME_BYTES:]
        frames = []
        for line in lines:
            start = line.rfind(self._mark)  # a print may have left its line unfinished
            if start < 0 or len(line) - start > FRAME_BYTES:
                continue
            try:
                raw = a2b_base64(line[start + len(self._mark) :])
            except ValueError:
                continue
            if len(raw) >= 9 and crc32(raw[:-4]) == struct.unpack("<I", raw[-4:])[0]:
                tag, ticket, part = struct.unpack_from("<HHB", raw)
                frames.append((tag, ticket, part, raw[5:-4]))
        return frames
