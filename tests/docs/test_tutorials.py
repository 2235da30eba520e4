"""Each tutorial's commands and code run, and print what it shows."""

import shutil

import pytest

from support import manual

NEEDS_C = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
PAGES = [f"tutorials/{name}" for name in ("firmware", "owner", "curves")]


@pytest.mark.parametrize(
    "name", [*PAGES, "how-to/check-a-used-panel", pytest.param("how-to/use-from-c", marks=NEEDS_C)]
)
def test_a_tutorial_prints_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONUTF8", "1")
    steps = list(manual.follow(manual.DOCS / f"{name}.md", tmp_path))
    assert len(steps) >= 2
    for command, shown, output in steps:
        assert manual.shows(shown, output), f"$ {command}\n{output}\nThe page shows:\n{shown}"


@pytest.mark.parametrize(
    ("output", "same"),
    [
        ("Rs  0.268\nohm, and more\nok", True),
        ("Rs 0.269 ohm ok", True),
        ("Rs 0.275 ohm ok", False),
        ("Rs 0.268 V ok", False),
        ("Rs 0.268 ohm ok, but", False),
    ],
)
def test_only_wrapping_and_a_last_digit_may_differ(output, same):
    assert manual.shows("Rs 0.268 ohm\n...\nok", output) == same
