"""The bundle in the current folder, with a sensor that gives a word for a voltage."""

from kneefit_fw import drivers
from kneefit_fw.app import App
from kneefit_fw.link import Console
from kneefit_fw.logbook import Logbook
from kneefit_fw.settings import Settings

board = Settings().board
sensor, stage = drivers.build(board)
app = App(board, sensor, stage, Logbook("log"), Console(), "e661")
sensor.out_volts = "high"
try:
    for now_ms in range(100):
        app.tick(now_ms)
except TypeError as error:
    from kneefit_fw.crash import print_exception

    app.note_fault("exception", error)
    print_exception(error)
app.close()
