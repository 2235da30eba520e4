"""The bundle on the emulated Pico W, from power-on to a verdict and a log in the broker."""

import json
from concurrent.futures import ThreadPoolExecutor

from kneefit.device import bundle
from support.mosquitto import Recorder
from support.pico_w import ROUTER, PicoW
from support.servers import Relay, name_answer, time_answer
from support.shed import board_with

NOON_S = 1_800_014_400


def test_from_power_on_to_a_verdict_and_a_log_with_no_cable(uf2_w, broker, cli, tmp_path):
    def published(leaf):
        return next((text for topic, text in [*seen.latest.items()] if topic.endswith(leaf)), "")

    with Relay(broker.port) as relay, Recorder(broker.port) as seen:
        relay.mode = "patient"
        tables = 'control.tick_ms = 20\nindicator.pin = "LED"'
        servers = {"broker": f"ha.local:{relay.port}", "time_server": "time.test"}
        with PicoW(uf2_w, bundle.build(board_with(tmp_path, tables=tables, **servers))) as pico:
            pico.servers[5353] = pico.servers[53] = lambda question: name_answer(question, ROUTER)
            pico.servers[123] = lambda question: time_answer(question, NOON_S)
            pico.run_until(lambda: published("/availability") == "online", 20)
            pico.run_until(lambda: json.loads(published("/estimate"))["time"], 20)
            estimate = json.loads(published("/estimate"))
            with ThreadPoolExecutor(1) as pool:
                options = (
                    "--broker",
                    broker.address,
                    "--timeout",
                    3600,
                    "--out",
                    tmp_path / "logs",
                )
                fetching = pool.submit(cli, "logs", *options)
                pico.run_until(fetching.done, 20)
        state = json.loads(published("/state"))

    assert (state["verdict"], state["doubt"], state["faults"]) == ("unknown", "learning", [])
    assert state["watts"] > 10 and published("/verdict/config")
    assert fetching.result().code == 0 and pico.resets == 0
    scans = map(json.loads, cli("export", tmp_path / "logs", "--json").out.splitlines())
    logged = min(scans, key=lambda scan: abs(scan["p_mp"] - estimate["p_mp"]))
    assert abs(logged["p_mp"] / estimate["p_mp"] - 1) < 1e-5
    assert logged["time"][:16] == estimate["time"][:16] == "2027-01-15T12:00"
    lit_s = [off - on for (on, lit), (off, _) in zip(pico.led, pico.led[1:], strict=False) if lit]
    assert 1.3 < lit_s[0] < 2.5  # the long blink of a board that is learning
