import random
import tracemalloc
from itertools import pairwise
from pathlib import Path

from kneefit_core import frames
from support.runtimes import run

SCRIPT = Path(__file__).parent / "scripts" / "formats.py"


def test_a_frame_is_a_short_printable_comment_whatever_it_carries():
    for byte in range(256):
        frame = frames.encode(frames.TO_BOARD, 3, 3, 3, bytes([byte]) * frames.PART_BYTES)
        assert len(frame) == frames.FRAME_BYTES
        assert frame.startswith(b"#")
        assert frame.endswith(b"\r\n")
        assert frame[:-2].decode("ascii").isprintable()


def test_the_frame_of_the_manual_is_a_request_for_the_status():
    frame = frames.encode(frames.TO_BOARD, 1, 4100, 0, b"status ")
    manual = (Path(__file__).parents[2] / "docs/reference/link-protocol.md").read_text("utf-8")
    assert frame.decode().strip() in manual


def test_sound_frames_are_found_among_noise_and_damaged_ones_never(runtime):
    draw = random.Random(5)
    stream, expected = b"", []
    for tag in range(600):
        data = draw.randbytes(draw.randrange(frames.PART_BYTES + 1))
        frame = frames.encode(frames.TO_BOARD, tag, 7, tag % 256, data)
        place = draw.randrange(2, len(frame) - 6)
        stream += draw.choice(
            [
                draw.randbytes(draw.randrange(300)),
                b"a print with no line end, \x03 and #> in it",
                frame[:place],
                frame[:place] + (b"B" if frame[place] == 65 else b"A") + frame[place + 1 :],
                frame[:place] + b"a print\r\n" + frame[place:],
                frames.encode(frames.TO_HOST, tag, 7, 0, data),
                b"#>\n#>=\n#>A===\n#>\xff\xfe\n",
            ]
        )
        stream += frame
        expected.append([tag, 7, tag % 256, data.hex()])
    cuts = sorted({0, len(stream), *draw.sample(range(len(stream)), 3000)})
    chunks = [stream[start:end].hex() for start, end in pairwise(cuts)]
    assert run(runtime, SCRIPT, ["decode", chunks]) == expected


def test_an_endless_line_takes_no_memory():
    decoder = frames.Decoder(frames.TO_BOARD)
    tracemalloc.start()
    for _ in range(5000):
        decoder.feed(b"#>" + b"A" * 998)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 100_000
    assert decoder.feed(frames.encode(frames.TO_BOARD, 1, 2, 3, b"x")) == [(1, 2, 3, b"x")]
