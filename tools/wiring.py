"""Draw the diagrams of docs/how-to/wire-a-board.md, with pins and scales from the board files.

Run `python tools/wiring.py` after changing one of those boards.
"""

from itertools import pairwise
from pathlib import Path
from typing import Any

import schemdraw
import schemdraw.elements as elm

from kneefit import boards

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "img"
Board = dict[str, Any]
Point = tuple[float, float]

# A Pico's header pin for each GPIO. Every fifth pin is a ground.
HEADER = dict(enumerate(pin for pin in range(1, 30) if pin % 5 != 3)) | {26: 31, 27: 32, 28: 34}
POWER = 3.5  # the width of wires that carry the panel's current
LOWER_KOHM = 10  # of the battery's divider; the board's gain gives the upper resistor
LED_PIN = 15  # the example in the manual
RISE = 2.4  # from the positive lead to the monitor and the Pico


class Sheet(schemdraw.Drawing):
    """Everything is placed by its coordinates."""

    def __init__(self) -> None:
        super().__init__(canvas="svg", show=False)
        self.config(fontsize=13, lw=1.5, bgcolor="white", inches_per_unit=0.5, margin=0.5)

    def wire(self, *points: Point, width: float = 1.5) -> None:
        for start, end in pairwise(points):
            self.add(elm.Line(lw=width).endpoints(start, end))

    def part(self, element: elm.Element2Term, start: Point, end: Point) -> None:
        self.add(element.endpoints(start, end))

    def dots(self, *points: Point) -> None:
        for point in points:
            self.add(elm.Dot(radius=0.11).at(point))

    def text(self, at: Point, words: str, align: Any = "center", size: int = 13) -> None:
        """Set on its baseline, the one alignment on which all viewers agree."""
        label = elm.Label().at((at[0] - 0.1, at[1] - size / 100)).theta(0)
        self.add(label.label(words, halign=align, valign="base", fontsize=size, ofst=(0, 0)))

    def ground(self, at: Point) -> None:
        self.add(elm.Ground().at(at).theta(0))

    def box(self, corner: Point, opposite: Point, name: str, **sides: dict[float, str]) -> None:
        """`left`, `right` and `bottom` name the pins by their place along that side."""
        (x0, y0), (x1, y1) = corner, opposite
        self.add(elm.Rect(corner, opposite, fill="#eef3f8").at((0, 0)).theta(0).zorder(0))
        self.text(((x0 + x1) / 2, y1 + 0.45), name, size=15)
        for y, pin in sides.get("left", {}).items():
            self.text((x0 + 0.15, y), pin, "left", 12)
        for y, pin in sides.get("right", {}).items():
            self.text((x1 - 0.15, y), pin, "right", 12)
        for x, pin in sides.get("bottom", {}).items():
            self.text((x, y0 + 0.35), pin, size=12)

    def net(self, at: Point, name: str, side: str) -> None:
        """An open circle, which joins every other one with the same label."""
        self.add(elm.Dot(open=True, radius=0.11).at(at))
        x = at[0] + (0.25 if side == "right" else -0.25)
        self.text((x, at[1]), name, "left" if side == "right" else "right")


def gpio(number: int) -> str:
    return f"GP{number} ({HEADER[number]})"


def panel_and_shunt(sheet: Sheet, board: Board, top: float, end_x: float) -> None:
    """The two leads as far as `end_x`: the negative at height 0, the positive at `top`."""
    middle = top / 2
    sheet.wire((end_x, 0), (0, 0), (0, middle - 0.5), width=POWER)
    sheet.part(elm.Solar(), (0, middle - 0.5), (0, middle + 0.5))
    sheet.text((0.8, middle), "Panel", "left", 15)
    sheet.text((0.4, middle + 0.9), "+")
    sheet.wire((0, middle + 0.5), (0, top), (0.7, top), width=POWER)
    sheet.part(elm.Fuse(), (0.7, top), (2.1, top))  # first, so that it guards the taps too
    sheet.text((1.4, top + 0.6), "Fuse")
    sheet.wire((2.1, top), (4.2, top), width=POWER)
    sheet.part(elm.ResistorIEC(), (4.2, top), (5.6, top))
    sheet.text((4.9, top - 0.6), f"Shunt, {1000 * board['sensor']['shunt_ohms']:g} mΩ")
    sheet.wire((5.6, top), (end_x, top), width=POWER)
    sheet.dots((2.8, 0))
    sheet.ground((2.8, 0))


def monitor_and_pico(
    sheet: Sheet, board: Board, top: float, outputs: dict[float, str], pico: str = "Pico"
) -> None:
    """Above the positive lead. `outputs` are the Pico's other pins, by their height."""
    sensor, base = board["sensor"], top + RISE
    ground, clock, supply, data = base + 0.9, base + 1.8, base + 3.4, base + 5
    inputs = {2.8: "VBUS", 4.2: "IN+", 5.6: "IN-"}
    name = f"{sensor['type'].upper()} at {sensor['address']:#x}"
    pins = {data: "SDA", supply: "VS (supply)", clock: "SCL", ground: "GND"}
    sheet.box((2, base), (7, data + 0.6), name, bottom=inputs, right=pins)
    for x in inputs:
        sheet.part(elm.ResistorIEC(), (x, top), (x, base))
        sheet.dots((x, top))
    sheet.text((6, top + RISE / 2), "10 Ω each, fusible", "left")
    i2c = board["i2c"]
    pins = {data: gpio(i2c["sda_pin"]), supply: "3V3 (36)", clock: gpio(i2c["scl_pin"])}
    pins[ground] = "GND (38)"
    outputs = outputs | {ground: gpio(LED_PIN)}
    sheet.box((11, base), (16, data + 0.6), f"Raspberry Pi {pico}", left=pins, right=outputs)
    indicator(sheet, (16, ground))
    for y in pins:
        sheet.wire((7, y), (11, y))
    for line in data, clock:
        sheet.part(elm.ResistorIEC(), (8.4, supply), (8.4, line))
        sheet.text((8.8, (supply + line) / 2), "4.7 kΩ", "left")
    sheet.dots((8.4, data), (8.4, supply), (8.4, clock), (9.6, ground))
    sheet.ground((9.6, ground))


def indicator(sheet: Sheet, pin: Point) -> None:
    x, y = pin
    sheet.part(elm.ResistorIEC(), pin, (x + 2, y))
    sheet.text((x + 1, y - 0.6), "1 kΩ")
    sheet.part(elm.LED(), (x + 2, y), (x + 3.8, y))
    sheet.text((x + 2.7, y - 0.6), "LED")
    sheet.ground((x + 3.8, y))


def battery(sheet: Sheet, start_x: float, top: float) -> None:
    x, middle = start_x + 2.5, top / 2
    sheet.wire((start_x, top), (start_x + 0.5, top), width=POWER)
    sheet.part(elm.Fuse(), (start_x + 0.5, top), (x - 0.5, top))
    sheet.text((start_x + 1.25, top + 0.6), "Fuse")
    sheet.wire((x - 0.5, top), (x, top), (x, middle + 0.5), width=POWER)
    sheet.part(elm.Battery(), (x, middle + 0.5), (x, middle - 0.5))
    sheet.wire((x, middle - 0.5), (x, 0), (start_x, 0), width=POWER)
    sheet.text((x + 0.4, middle + 0.9), "+")
    sheet.text((x + 0.6, middle), "Battery", "left", 15)


def beside_a_controller(board: Board, top: float, outputs: dict[float, str], pico: str) -> Sheet:
    """All of `listen-only` but the Pico's power. The battery's leads begin at x = 18."""
    sheet = Sheet()
    panel_and_shunt(sheet, board, top, 13)
    monitor_and_pico(sheet, board, top, outputs, pico)
    left, right = {top: "PV+", 0: "PV-"}, {top: "BAT+", 0: "BAT-"}
    sheet.box((13, -0.6), (18, top + 0.6), "", left=left, right=right)
    sheet.text((15.5, top / 2), "Your controller", size=15)
    sheet.text((3.4, -0.7), "The Pico's ground: never join it to BAT-", "left")
    sheet.text((0, -1.9), "The Pico's header pins are in brackets. The LED is optional.", "left")
    return sheet


def listen_only(board: Board) -> Sheet:
    top, usb = 4.0, 10.4
    sheet = beside_a_controller(board, top, {usb: "USB"}, "Pico")
    battery(sheet, 18, top)
    sheet.wire((16, usb), (17, usb))
    sheet.box((17, usb - 0.8), (20, usb + 0.8), "USB isolator")
    sheet.text((18.5, usb), "with power")
    sheet.wire((20, usb), (20.8, usb))
    sheet.net((20.8, usb), "Computer", "right")
    return sheet


def standalone(board: Board) -> Sheet:
    """The battery powers the Pico, through a supply whose two sides share no ground."""
    top, plus, minus = 4.0, 11.4, 9.8
    sheet = beside_a_controller(board, top, {plus: "VSYS (39)", minus: "GND (3)"}, "Pico W")
    sheet.part(elm.Schottky(), (19, plus), (16, plus))
    sheet.text((17.5, plus + 0.7), "Schottky")
    sheet.wire((16, minus), (19, minus))
    left, right = {plus: "+5 V", minus: "0 V"}, {plus: "In +", minus: "In -"}
    sheet.box((19, minus - 0.6), (23, plus + 0.6), "Isolated DC-DC", left=left, right=right)
    sheet.add(elm.Line(ls="--", lw=1).endpoints((21, minus - 0.6), (21, plus + 0.6)))
    sheet.wire((23, minus), (23.8, minus), (23.8, top + 0.3))
    sheet.add(elm.Arc2(k=0.9).at((23.8, top + 0.3)).to((23.8, top - 0.3)))
    sheet.wire((23.8, top - 0.3), (23.8, 0))
    sheet.wire((23, plus), (25, plus), (25, top + 3.2))
    sheet.part(elm.Fuse(), (25, top + 3.2), (25, top + 1.4))
    sheet.wire((25, top + 1.4), (25, top))
    sheet.text((25.4, top + 2.3), "Fuse, 1 A", "left")
    for y in top, 0:
        sheet.wire((18, y), (25.5, y), width=POWER)
    sheet.dots((23.8, 0), (25, top))
    battery(sheet, 25.5, top)
    return sheet


def gate_driver(sheet: Sheet, high: float, middle: float, low: float) -> None:
    """Its three outputs end at x = 20, at these heights."""
    boot, enable = middle + 1.5, 3.6
    left = {high: "VCC", 5.2: "IN", enable: "SD"}
    right = {high: "HO", boot: "VB", middle: "VS (bridge)", low: "LO"}
    sheet.box(
        (12.4, 1.3), (15.6, high + 0.6), "Gate driver", left=left, right=right, bottom={14: "COM"}
    )
    sheet.wire((8.6, high), (12.4, high))
    sheet.net((8.6, high), "12 V", "left")
    sheet.part(elm.Capacitor(), (9.1, high), (9.1, 0))
    sheet.text((8.7, high / 2 + 0.6), "10 µF", "right")
    for y, name in (5.2, "PWM"), (enable, "ENABLE"):
        sheet.wire((11.3, y), (12.4, y))
        sheet.net((11.3, y), name, "left")
    sheet.part(elm.ResistorIEC(), (11.8, enable), (11.8, 0))
    sheet.text((11.4, enable / 2), "4.7 kΩ", "right")
    sheet.wire((14, 1.3), (14, 0))
    sheet.dots((9.1, high), (9.1, 0), (11.8, enable), (11.8, 0))
    for y in high, low:
        sheet.part(elm.ResistorIEC().label("10 Ω"), (15.6, y), (20, y))
    sheet.wire((15.6, boot), (16.4, boot))
    sheet.part(elm.Capacitor(), (16.4, boot), (16.4, middle))
    sheet.text((16.9, (boot + middle) / 2), "1 µF", "left")
    sheet.part(elm.Diode(), (18.6, boot), (16.4, boot))
    sheet.net((18.6, boot), "12 V", "right")
    sheet.wire((15.6, middle), (20, middle))
    sheet.dots((14, 0), (16.4, boot), (16.4, middle))


def half_bridge(sheet: Sheet, top: float, high: float, middle: float, low: float) -> float:
    """From the driver's outputs. Returns the x of the two FETs."""
    upper, lower = (
        sheet.add(elm.NFet().theta(0).reverse().anchor("gate").at((20, y))) for y in (high, low)
    )
    x = upper.drain.x
    sheet.wire((20, top), (x, top), upper.drain, width=POWER)
    sheet.wire(upper.source, lower.drain, width=POWER)
    sheet.wire(lower.source, (x, 0), (20, 0), width=POWER)
    sheet.wire((20, middle), (x, middle))
    sheet.text((x + 0.3, high), "Q1", "left")
    sheet.text((x + 0.3, low), "Q2", "left")
    sheet.dots((x, middle), (x, 0), (x, top))
    sheet.wire((x, top), (x + 2, top))
    sheet.part(elm.Capacitor(), (x + 2, top), (x + 2, top - 1.6))
    sheet.ground((x + 2, top - 1.6))
    sheet.text((x + 2.5, top - 0.8), "10 µF ceramic, from Q1's drain to Q2's source", "left")
    return x


def output(sheet: Sheet, board: Board, x: float, top: float) -> None:
    """The coil and all that follows it."""
    sheet.wire((x, top), (x + 0.6, top), width=POWER)
    sheet.part(elm.Inductor().label("47 µH"), (x + 0.6, top), (x + 2, top))
    sheet.wire((x + 2, top), (x + 10.5, top), width=POWER)
    sheet.wire((x, 0), (x + 10.5, 0), width=POWER)
    sheet.part(elm.Capacitor(polar=True), (x + 3, top), (x + 3, 0))
    sheet.text((x + 2.8, 1.1), "470 µF", "right")
    sheet.part(elm.Zener(), (x + 4.4, 0), (x + 4.4, top))
    sheet.text((x + 4.4, top + 0.6), "Clamp")
    divider, tap = x + 7, top / 2
    upper_kohm = LOWER_KOHM * (board["output_sensor"]["volts_gain"] - 1)
    for ends, kohm in ((top, tap), upper_kohm), ((tap, 0), LOWER_KOHM):
        sheet.part(elm.ResistorIEC(), (divider, ends[0]), (divider, ends[1]))
        sheet.text((divider - 0.35, sum(ends) / 2), f"{kohm:g} kΩ", "right")
    sheet.wire((divider, tap), (divider + 2, tap))
    sheet.net((divider + 2, tap), "SENSE", "right")
    sheet.part(elm.Capacitor(), (divider + 1.2, tap), (divider + 1.2, 0))
    sheet.text((divider + 1.7, tap / 2), "100 nF", "left")
    sheet.dots((divider, tap), (divider + 1.2, tap), (divider + 1.2, 0))
    sheet.dots(*((at, y) for at in (x + 3, x + 4.4, divider) for y in (top, 0)))
    battery(sheet, x + 10.5, top)


def converter(board: Board) -> Sheet:
    sheet, top, stage = Sheet(), 9.0, board["stage"]
    heights = 6.9, 4.2, 2.0  # of the upper gate, the switching node and the lower gate
    panel_and_shunt(sheet, board, top, 20)
    signals = {
        16.4: ("PWM", stage["pwm_pin"]),
        15.2: ("ENABLE", stage["enable_pin"]),
        14.0: ("SENSE", board["output_sensor"]["volts_pin"]),
    }
    monitor_and_pico(sheet, board, top, {y: gpio(pin) for y, (_, pin) in signals.items()})
    for y, (name, _) in signals.items():
        sheet.wire((16, y), (17, y))
        sheet.net((17, y), name, "right")
    sheet.part(elm.Capacitor(polar=True), (6.6, top), (6.6, 0))
    sheet.text((6.2, 2.4), "1000 µF in all,", "right")
    sheet.text((6.2, 1.7), "for 8 A rms", "right")
    sheet.dots((6.6, top), (6.6, 0))
    gate_driver(sheet, *heights)
    output(sheet, board, half_bridge(sheet, top, *heights), heights[1])
    notes = (
        "Open circles with the same label are joined, and so are all grounds.",
        "Thick wires carry the power.",
        "The Pico's header pins are in brackets. The LED is optional.",
        f"PWM is {stage['pwm_hz'] / 1000:g} kHz; high turns Q1 on.",
        "ENABLE low turns off both FETs, which are N-channel.",
    )
    for line, note in enumerate(notes):
        sheet.text((22, 16.4 - 0.8 * line), note, "left")
    return sheet


def diagrams() -> dict[Path, bytes]:
    sheets = {
        "listen-only": listen_only(boards.load("listen-only")),
        "listen-only-standalone": standalone(boards.load("listen-only")),
        "pico-converter": converter(boards.load("pico-ina228")),
    }
    return {FOLDER / f"{name}.svg": sheet.get_imagedata("svg") for name, sheet in sheets.items()}


if __name__ == "__main__":
    for path, picture in diagrams().items():
        path.write_bytes(picture)
