"""A board on the bench: the real drivers over a fake `machine`, wired to modelled chips.

    bench = Bench(boards.load("fugu")).boot(drivers.build)
    bench.volts, bench.amps = 30.0, 5.0
    bench.read().volts

Time passes only through `sleep_ms` and through what transfers cost. Runs under MicroPython too.
"""

import math
import sys
import time

from support import chips

_MODELS = {
    "ina226": chips.Ina226,
    "ina228": chips.Ina228,
    "ads1015": chips.Ads1015,
    "ads1115": chips.Ads1115,
}
_TICKS = 1 << 30


class Bench:
    """Set the true values as attributes, or override `truth` to make them move."""

    volts, amps, out_volts, out_amps = 30.0, 0.0, 12.8, 0.0
    board_temp = cell_temp = 25.0
    current = None  # drivers keep the fakes that they first imported, so the fakes look here

    def __init__(self, board, now_ms=0):
        self.board = board
        self.now_us = now_ms * 1000
        self.events = []  # (time in us, pin or "pwm", level)
        self.levels = {}
        self.forced = {}  # volts on an ADC pin, whatever its circuit would give
        self.transfer_us = 120
        self.clocks_to_free_bus = 0  # while a chip holds the data line low
        self.clock_held = False
        self.longest_call_us = 0
        self.one_wire = chips.Ds18b20(self.clock_us, self.cell_temp)
        self.chips = {}
        for table in ("sensor", "output_sensor"):
            if board[table] and "address" in board[table]:
                self.fit(board[table]["type"], table)
        Bench.current = self

    def fit(self, kind, table="sensor"):
        """Solder a chip in at this table's address."""
        address = self.board[table]["address"]
        inputs = self._ads_pins if kind.startswith("ads") else self._ina_pins
        chip = self.chips[address] = _MODELS[kind](self.clock_us, lambda at: inputs(table, at))
        return chip

    def boot(self, build):
        """Run `drivers.build` with the fake modules in place."""
        fakes = {"machine": _Machine, "time": _Time(), "onewire": _OneWireModule}
        real = {name: sys.modules.get(name) for name in fakes}
        sys.modules.update(fakes)
        try:
            self.sensor, self.stage = build(self.board)
        finally:
            for name, module in real.items():
                if module:
                    sys.modules[name] = module
                else:
                    del sys.modules[name]
        return self

    def clock_us(self):
        return self.now_us

    def sleep_ms(self, ms):
        self.now_us += int(ms * 1000)
        for chip in self.chips.values():
            chip.advance()

    def read(self, poll_ms=1):
        """Take one whole reading, as a main loop would."""
        self.timed(self.sensor.start)
        return self.finish(poll_ms)

    def finish(self, poll_ms=1):
        for _ in range(5000):
            self.sleep_ms(poll_ms - self.now_us % 1000 / 1000)
            if self.timed(self.sensor.ready):
                return self.sensor
        raise AssertionError("no reading and no fault")

    def timed(self, call):
        begun_us = self.now_us
        try:
            return call()
        finally:
            self.longest_call_us = max(self.longest_call_us, self.now_us - begun_us)

    def truth(self, table, at_us):
        return (self.volts, self.amps) if table == "sensor" else (self.out_volts, self.out_amps)

    def _ina_pins(self, table, at_us):
        volts, amps = self.truth(table, at_us)
        return amps * self.board[table]["shunt_ohms"], volts

    def _analog(self, suffix, at_us):
        """Volts by input or pin, behind the dividers and amplifiers that the board describes."""
        found = {}
        for table in ("sensor", "output_sensor"):
            keys = self.board[table]
            if keys and "volts" + suffix in keys:
                volts, amps = self.truth(table, at_us)
                found[keys["volts" + suffix]] = volts / keys["volts_gain"]
                if keys["amps_gain"]:
                    found[keys["amps" + suffix]] = (
                        keys["amps_zero_volts"] + amps / keys["amps_gain"]
                    )
        return found

    def _ads_pins(self, table, at_us):
        found = self._analog("_input", at_us)
        return [found.get(number, 0.0) for number in range(4)]

    def pin_volts(self, pin):
        found = self._analog("_pin", self.now_us)
        for table in ("board_temp", "cell_temp"):
            keys = self.board[table]
            if keys and keys["type"] == "ntc":
                coldness = 1 / (getattr(self, table) + 273.15) - 1 / 298.15
                ohms = keys["ohms_at_25c"] * math.exp(keys["beta"] * coldness)
                lower = ohms if keys["to"] == "ground" else keys["fixed_ohms"]
                found[keys["pin"]] = 3.3 * lower / (ohms + keys["fixed_ohms"])
        return self.forced.get(pin, found[pin])


class _Time:
    def __getattr__(self, name):
        return getattr(time, name)

    def ticks_ms(self):
        return Bench.current.now_us // 1000 % _TICKS

    def sleep_us(self, us):
        Bench.current.now_us += us


class _Machine:
    class Pin:
        OUT, OPEN_DRAIN, PULL_UP = 1, 2, 1

        def __init__(self, number, mode=None, pull=None, value=None):
            self.number = number
            if value is not None:
                self.value(value)

        def value(self, level=None):
            bench = Bench.current
            i2c = bench.board["i2c"] or {}
            if level is None:
                held_low = self.number == i2c.get("sda_pin") and bench.clocks_to_free_bus
                return 0 if held_low else bench.levels.get(self.number, 1)
            if self.number == i2c.get("scl_pin") and not level and bench.clocks_to_free_bus:
                bench.clocks_to_free_bus -= 1
            bench.levels[self.number] = level = int(level)
            bench.events.append((bench.now_us, self.number, level))
            return None

    class PWM:
        def __init__(self, pin, freq, duty_u16):
            Bench.current.pwm = (pin.number, freq)
            self.duty_u16(duty_u16)

        def duty_u16(self, level):
            assert isinstance(level, int) and 0 <= level <= 65535
            Bench.current.levels["pwm"] = level
            Bench.current.events.append((Bench.current.now_us, "pwm", level))

    class ADC:
        ATTN_11DB = 3

        def __init__(self, pin, atten=None):
            assert atten == (3 if Bench.current.board["chip"] == "esp32" else None)
            self._pin = pin.number

        def _volts(self):
            Bench.current.now_us += 50
            return Bench.current.pin_volts(self._pin)

        def read_u16(self):
            code = max(0, min(4095, round(self._volts() / 3.3 * 4096)))
            return code << 4 | code >> 8

        def read_uv(self):
            assert Bench.current.board["chip"] == "esp32", "rp2 has no read_uv"
            return 1000 * max(142, min(3150, round(self._volts() * 1000)))

    class I2C:
        def __init__(self, block, sda, scl, freq, timeout=50_000):
            if Bench.current.board["chip"] != "esp32" and block != (0, 1)[sda.number % 4 == 2]:
                raise ValueError("bad SDA pin")
            self._timeout_us = timeout

        def _chip(self, address):
            bench = Bench.current
            if bench.clocks_to_free_bus or bench.clock_held:
                # The ESP32's driver waits 100 ms for each byte, whatever the time-out.
                bench.now_us += 400_000 if bench.board["chip"] == "esp32" else self._timeout_us
                raise OSError(110)
            bench.now_us += bench.transfer_us
            if address not in bench.chips:
                raise OSError(19 if bench.board["chip"] == "esp32" else 5)
            return bench.chips[address]

        def writeto_mem(self, address, register, data):
            self._chip(address).write(bytes([register]) + bytes(data))

        def readfrom_mem_into(self, address, register, data):
            chip = self._chip(address)
            chip.write(bytes([register]))
            data[:] = chip.read(len(data))

    class SoftI2C(I2C):
        """It times out only on the clock. A low data line reads as an ACK, and as zeros."""

        def __init__(self, scl, sda, freq, timeout=50_000):
            self._timeout_us = timeout

        def _chip(self, address):
            bench = Bench.current
            if bench.clock_held:
                bench.now_us += self._timeout_us
                raise OSError(116)
            return _Zeros() if bench.clocks_to_free_bus else super()._chip(address)


class _Zeros:
    def write(self, data):
        pass

    def read(self, count):
        return bytes(count)


class _OneWireModule:
    class OneWire:
        def __init__(self, pin):
            self.crc8 = chips.crc8

        def _chip(self, cost_us):
            Bench.current.now_us += cost_us
            return Bench.current.one_wire

        def reset(self):
            chip = self._chip(960)
            return bool(chip and not chip.reset())

        def writebyte(self, byte):
            chip = self._chip(560)
            if chip:
                chip.write_byte(byte)

        def readbyte(self):
            chip = self._chip(560)
            return chip.read_byte() if chip else 0xFF
