import itertools
import re
from types import SimpleNamespace

import pytest

from kneefit import boards
from kneefit_fw import drivers
from kneefit_fw.announcer import AnnouncingApp
from kneefit_fw.indicator import PATTERNS, Indicator
from kneefit_fw.logbook import Logbook


def blinks_ms(showing, tick_ms):
    """How long each blink of the first pattern lasts, across a wrap of the ticks."""
    changes, asked, now_ms = [], [], 0
    led = SimpleNamespace(set=lambda lit: changes.append(now_ms))
    indicator = Indicator(led, lambda: asked.append(len(changes)) or showing)
    while len(asked) < 2:
        now_ms += tick_ms
        indicator.tick((now_ms - 1000) % 2**30, tick_ms)
    changes = changes[: asked[1]]
    return [off - on for on, off in zip(changes[::2], changes[1::2], strict=True)]


@pytest.mark.parametrize("tick_ms", [10, 20, 45, 300])
def test_the_four_patterns_can_be_told_apart_at_any_tick(tick_ms):
    blinks = {showing: blinks_ms(showing, tick_ms) for showing in PATTERNS}
    counts = {showing: len(lengths) for showing, lengths in blinks.items()}
    assert counts == {"healthy": 1, "unknown": 1, "look": 3, "urgent": 12}
    assert blinks["unknown"][0] > 10 * blinks["healthy"][0] >= 1000


def build(tmp_path, led):
    board = boards.load("bare-pico") | {"indicator": {"pin": 15, "invert": False}}
    sensor, stage = drivers.build(board)
    console = SimpleNamespace(read=lambda size: b"", writable=lambda: False)
    return AnnouncingApp(
        board, sensor, stage, Logbook(str(tmp_path)), console, "x", led=led
    ), sensor


def watch(app, lit, clock):
    """The second pattern from now, with a character for each tenth of a second."""
    film = ""
    for now_ms in itertools.islice(clock, 600):
        app.tick(now_ms)
        film += ".#"[lit[-1]] * (now_ms % 100 == 0)
    return film[30:]


def test_a_new_board_shows_learning_and_one_that_a_fault_stops_asks_for_a_look(tmp_path):
    lit, clock = [False], itertools.count(0, 10)
    app, sensor = build(tmp_path, SimpleNamespace(set=lit.append))
    assert 13 <= watch(app, lit, clock).count("#") <= 17
    sensor.out_volts = 0.0
    assert len(re.findall("#+", watch(app, lit, clock))) in (3, 4)
    assert app._status()["indicator"] == "look"
    app.close()
    assert not lit[-1]


def test_an_urgent_finding_blinks_fastest(tmp_path):
    lit, clock = [False], itertools.count(0, 10)
    app, sensor = build(tmp_path, SimpleNamespace(set=lit.append))
    sensor.start = lambda: vars(sensor).update(
        volts=12.5, amps=-8.0
    )  # the battery feeds the panel
    for now_ms in itertools.islice(clock, 0, 60_000, 10):
        app.tick(now_ms)
    assert app._status()["flags"] == ["backflow"]
    assert len(re.findall("#+", watch(app, lit, clock))) >= 10


def test_an_led_that_fails_is_a_fault_and_tracking_goes_on(tmp_path):
    def fail(lit):
        raise OSError(5)

    app, _ = build(tmp_path, SimpleNamespace(set=fail))
    for now_ms in range(0, 3000, 10):
        app.tick(now_ms)
    assert (app._status()["faults"], app.control.state) == (["indicator_failed"], "tracking")
