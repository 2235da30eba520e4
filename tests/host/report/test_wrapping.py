import sys

import pytest

from kneefit.cli.report import say

LINES = ["Roof: Worth a look", "  rs_risen: Check the joints, and then run kneefit new-panel.", ""]


@pytest.mark.parametrize(
    ("terminal", "shown"),
    [
        (False, LINES),
        (True, [LINES[0], LINES[1].removesuffix(" new-panel."), "    new-panel.", ""]),
    ],
)
def test_only_a_terminal_gets_sentences_broken_between_words(capsys, monkeypatch, terminal, shown):
    monkeypatch.setenv("COLUMNS", "56")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: terminal)
    say(LINES)
    assert capsys.readouterr().out.splitlines() == shown
