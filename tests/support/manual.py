"""The manual's pages, and the tutorials in them as steps that can be run."""

import contextlib
import glob
import re
import shlex
import shutil
import socket
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```\n", re.DOTALL | re.MULTILINE)
_PROGRAMS = {"python": [sys.executable, "-u"], "kneefit": [sys.executable, "-um", "kneefit"]}
_NUMBER = re.compile(r"(\d+(?:\.\d+)?)")
_LAST_DIGITS = 2  # by which a number may differ on another platform
_PORT = "7070"


def read(page):
    return page.read_text(encoding="utf-8")


def prose(page):
    return FENCE.sub("", read(page))


def follow(page, folder, programs=_PROGRAMS):
    """Do what a tutorial says, in `folder`. Yields each command, what is shown, and its output.

    A `python` block is saved under the last file name before it, and so is a linked script. A
    `console` block is run. An `sh` block needs hardware.
    """
    text = read(page).replace(_PORT, _free_port())
    for link in re.findall(r"\]\((\S+\.(?:py|c))\)", text):
        shutil.copy(page.parent / link, folder)
    with contextlib.ExitStack() as servers:
        for block in FENCE.finditer(text):
            if block[1] == "python":
                name = re.findall(r"`(\w+\.py)`", text[: block.start()])[-1]
                (folder / name).write_text(block[2], encoding="utf-8")
            elif block[1] == "console":
                for step in re.split(r"^\$ ", block[2], flags=re.MULTILINE)[1:]:
                    command, shown = step.split("\n", 1)
                    yield command, shown, _run(command, folder, programs, servers)


def shows(shown, output):
    """Whether `output` reads as `shown`, however it is wrapped. "..." stands for any text."""
    pattern, numbers = "", []
    for index, piece in enumerate(re.split(r"\s*\.\.\.\s*", " ".join(shown.split()))):
        parts = _NUMBER.split(piece)
        numbers += parts[1::2]
        pattern += ".*?" * bool(index) + _NUMBER.pattern.join(map(re.escape, parts[::2]))
    found = re.fullmatch(pattern, " ".join(output.replace("\\", "/").split()))
    return bool(found) and all(map(_is_near, numbers, found.groups()))


def _is_near(shown, printed):
    decimals = len(shown.partition(".")[2])
    slack = (_LAST_DIGITS + 0.5) * 10.0**-decimals if decimals else 0
    return abs(float(shown) - float(printed)) <= slack


def _run(command, folder, programs, servers):
    program, *words = shlex.split(command)
    words = [name for word in words for name in sorted(glob.glob(word, root_dir=folder)) or [word]]
    saved = words[-2:-1] == [">"] and folder / words[-1]
    call = [*programs.get(program, [program]), *(words[:-2] if saved else words)]
    options = {"cwd": folder, "encoding": "utf-8"}
    if "--serve" not in words:
        done = subprocess.run(call, capture_output=True, timeout=300, **options)
        assert done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"
        if saved:
            saved.write_text(done.stdout, encoding="utf-8")
        return "" if saved else done.stdout
    server = servers.enter_context(subprocess.Popen(call, stdout=subprocess.PIPE, **options))
    servers.callback(server.terminate)
    output = ""
    for line in server.stdout:
        output += line
        if "socket://" in line:
            break
    return output


def _free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return str(probe.getsockname()[1])
