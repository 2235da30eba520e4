"""Tracebacks that name the source's file and function, even in a bundle.

A bundle joins modules and shortens names, to spare the heap. It carries a table that leads back
to the source, which stays on the flash until something has gone wrong. So does this module.
"""

import io
import sys

LABELS_FILE = "labels.txt"  # beside this module
_SUMMARY_FRAMES = 2
_SUMMARY_MESSAGE = 80  # letters


def print_exception(error: BaseException) -> None:
    """Like `sys.print_exception`."""
    frames, message = _read(error)
    print("Traceback (most recent call last):")
    for path, line, name in frames:
        print('  File "%s"%s, in %s' % (path, line, name))
    print(message)


def summarize(error: BaseException) -> str:
    """One line for the log: the error, where it arose, and what had called that."""
    frames, message = _read(error)
    places = ["%s (%s)" % (name, path) for path, _, name in frames[-_SUMMARY_FRAMES:]]
    places.reverse()
    message = message.split("\n")[0][:_SUMMARY_MESSAGE]
    return message + ", in " + ", called by ".join(places) if places else message


def _read(error: BaseException) -> "tuple[list[tuple[str, str, str]], str]":
    """Each frame's file, ", line N" if that is known, and function; and the last lines."""
    if not hasattr(sys, "print_exception"):  # a simulated board under CPython
        return [], "%s: %s" % (type(error).__name__, error)
    text = io.StringIO()
    sys.print_exception(error, text)
    lines = text.getvalue().strip().split("\n")
    frames = []
    while lines[0].startswith("Traceback") or lines[0].startswith('  File "'):
        parts = lines.pop(0).split('"')
        if len(parts) == 3:
            line, _, name = parts[2].partition(", in ")
            frames.append((parts[1], line, name))
    try:
        frames = _translate(frames)
    except (OSError, MemoryError):  # source has no table, and needs none
        pass
    return frames, "\n".join(lines)


def _translate(frames: "list[tuple[str, str, str]]") -> "list[tuple[str, str, str]]":
    """A frame with no label, such as a comprehension's, belongs to the file of its caller."""
    found = list(frames)
    with open(__file__.rpartition("/")[0] + "/" + LABELS_FILE) as file:
        while block := file.read(1024) + file.readline():  # line by line would be far slower
            for index, (module, _, label) in enumerate(frames):
                for row in block.split("\n") if module in block else ():
                    before, hit, after = row.partition(" %s=" % label)
                    if hit and before.startswith(module + " "):
                        found[index] = before.split(" ")[1], "", after.split(" ")[0]
    for index in range(1, len(frames)):
        module, _, label = frames[index]
        if label.startswith("<") and module == frames[index - 1][0] and not found[index - 1][1]:
            found[index] = found[index - 1][0], "", label
    return found
