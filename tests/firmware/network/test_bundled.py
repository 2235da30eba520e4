"""The bundled code, fused and shrunk, from its entry point under real MicroPython."""

import json
import os
import subprocess

from kneefit.device import bundle
from support.mosquitto import Recorder, until
from support.runtimes import ROOT, micropython
from support.servers import Datagrams, time_answer
from support.shed import board_with

STEM = "kneefit/sim-e661/"


def test_a_bundle_publishes_blinks_and_gives_out_its_log(tmp_path, broker, cli):
    with Datagrams(lambda question: time_answer(question, 1_800_000_000)) as clock:
        servers = {"broker": broker.address, "time_server": f"127.0.0.1:{clock.port}"}
        board = board_with(tmp_path, tables='indicator.pin = "LED"', **servers)
        bundle.write(bundle.build(board, bundle.BYTECODE), tmp_path / "board")
        with (
            Recorder(broker.port) as seen,
            subprocess.Popen(
                [micropython(), ROOT / "tests/firmware/scripts/bundled_wifi.py"],
                cwd=tmp_path / "board",
                env=os.environ | {"MICROPYPATH": f".{os.pathsep}lib"},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
            ) as process,
        ):
            try:
                seen.wait_for(STEM + "availability", "online")
                until(lambda: json.loads(seen.latest[STEM + "estimate"])["time"])
                status = json.loads(cli("status", "--broker", broker.address, "--json").out)
                fetched = cli("logs", "--broker", broker.address, "--out", tmp_path / "logs")
            finally:
                process.kill()
            assert b"LED True" in process.stdout.read()
    assert json.loads(seen.latest[STEM + "state"])["verdict"] == status["verdict"] == "unknown"
    assert (status["faults"], status["network"]["time_server"]) == ([], "online")
    assert "fetched" in fetched.out and "scan" in fetched.out and "clock" not in fetched.err
