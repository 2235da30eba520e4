import pytest

from kneefit import cli


def help_of(capsys, *words):
    with pytest.raises(SystemExit) as stop:
        cli.main(words)
    assert stop.value.code == 0
    return capsys.readouterr().out


@pytest.mark.parametrize("command", [[], *([name] for name in cli.COMMANDS)], ids=str)
def test_h_shows_the_help(command, capsys):
    text = help_of(capsys, *command, "-h")
    assert "Usage" in text and text == help_of(capsys, *command, "--help")
    assert "bool" not in text.lower(), "a switch takes no value"


def test_simulate_opens_with_the_few_options_of_a_newcomer(capsys):
    first = help_of(capsys, "simulate", "-h").partition("The run")[0]
    assert all(option in first for option in ("--sky", "--panel", "--added-ohms", "--serve"))
    assert first.count(" --") <= 10
