import json
import random
from pathlib import Path

import pytest

from support import chips, runtimes

TESTS = Path(__file__).parents[2]
I2C_BOARDS = ["pico-ina228", "pico-ina226", "fugu", "fugu-ads1115"]
STEPS = {  # of volts and amps
    "pico-ina228": (196e-6, 40e-6),
    "pico-ina226": (1.25e-3, 0.5e-3),
    "listen-only": (196e-6, 40e-6),
    "fugu": (0.041, 0.021),
    "fugu-ads1115": (2.6e-3, 1.3e-3),
    "rp2-adc": (0.017, 0.009),
    "esp32-adc": (0.02, 0.01),
}


def running(bench):
    if bench.stage:
        bench.stage.set_duty(0.5)
        bench.stage.enable()
    return bench


def fault(call):
    with pytest.raises(OSError) as caught:
        call()
    return caught.value.args[0]


def the_chip(bench):
    return bench.chips[bench.board["sensor"]["address"]]


@pytest.mark.parametrize("name", STEPS)
def test_readings_are_right_to_one_step_in_every_runtime(name, load, runtime):
    board = load(name)
    points = [(31.234, 8.765), (17.1, 0.0), (21.7, -1.234)]
    payload = {"tests": str(TESTS), "board": json.dumps(board), "points": points}
    result = runtimes.run(runtime, TESTS / "firmware/scripts/read_board.py", payload)
    for (volts, amps), reading in zip(points, result["readings"], strict=True):
        assert reading[0] == pytest.approx(volts, abs=STEPS[name][0])
        assert reading[1] == pytest.approx(amps, abs=STEPS[name][1])
        assert reading[2] == (pytest.approx(12.8, abs=0.025) if board["stage"] else None)
    assert result["faults"] == (["sensor_reset"] * 3 if board["i2c"] else [])


@pytest.mark.parametrize("name", STEPS)
def test_a_reading_fits_in_a_tick_and_no_call_waits(name, boot):
    bench = running(boot(name))
    for chip in bench.chips.values():
        chip.slowness = 1.1
    bench.read()
    if bench.stage:
        bench.stage.set_duty(0.6)
    begun_us = bench.now_us
    bench.read()
    assert bench.now_us - begun_us < 1000 * bench.board["control"]["tick_ms"]
    assert bench.longest_call_us < 1500


@pytest.mark.parametrize("name", I2C_BOARDS)
@pytest.mark.parametrize("change_ms", range(0, 14))
def test_a_reading_never_straddles_a_change_of_duty(name, change_ms, boot):
    bench = running(boot(name))
    bench.volts, bench.amps = 30.0, 2.0
    bench.read()
    bench.stage.set_duty(0.51)
    bench.sensor.start()
    for _ in range(change_ms):
        bench.sleep_ms(1 - bench.now_us % 1000 / 1000)
        if bench.sensor.ready():
            bench.sensor.start()
    bench.stage.set_duty(0.6)
    settled_us = bench.now_us + 1000 * (bench.board["stage"]["settle_ms"] - 1)
    bench.truth = lambda _, at_us: (25.0, 6.0) if at_us > settled_us else (28.0, 11.0)
    sensor = bench.finish()
    assert sensor.volts == pytest.approx(25.0, abs=STEPS[name][0])
    assert sensor.amps == pytest.approx(6.0, abs=STEPS[name][1])


def test_a_conversion_left_running_is_not_taken_for_another_input(boot):
    bench = boot("fugu-ads1115")
    bench.sensor.start()
    bench.sleep_ms(1.3)
    bench.sensor.ready()  # the current is being converted now
    assert bench.read().volts == pytest.approx(30.0, abs=0.003)


@pytest.mark.parametrize("name", ["pico-ina228", "fugu-ads1115", "rp2-adc"])
def test_volts_and_amps_are_of_one_instant_while_the_point_creeps(name, boot):
    bench = running(boot(name))
    bench.truth = lambda _, at_us: (20 + at_us * 1e-4, 1 + at_us * 1e-4)
    sensor = bench.read()
    apart_us = ((sensor.volts - 20) - (sensor.amps - 1)) / 1e-4
    assert abs(apart_us) < 300


@pytest.mark.parametrize("name", I2C_BOARDS)
def test_what_was_measured_before_a_stall_is_measured_again(name, boot):
    bench = boot(name)
    bench.sensor.start()
    bench.sleep_ms(80)
    bench.volts = 20.0
    assert bench.finish().volts == pytest.approx(20.0, abs=STEPS[name][0])


@pytest.mark.parametrize("name", I2C_BOARDS)
@pytest.mark.parametrize(("poll_ms", "transfer_us"), [(20, 120), (100, 120), (1, 8000)])
def test_a_slow_loop_or_bus_only_slows_readings(name, poll_ms, transfer_us, boot):
    bench = running(boot(name))
    bench.transfer_us = transfer_us
    assert bench.read(poll_ms).volts == pytest.approx(30.0, abs=STEPS[name][0])


@pytest.mark.parametrize("name", I2C_BOARDS)
def test_a_reset_at_any_transfer_gives_a_fault_or_the_right_numbers(name, boot):
    faults = set()
    for at in range(70):
        bench = running(boot(name))
        bench.amps = 5.0
        chip, transfers = the_chip(bench), iter(range(10_000))

        def write(data, chip=chip, transfers=transfers, at=at):
            if next(transfers) == at:
                chip.reset()
            type(chip).write(chip, data)

        chip.write = write
        good = 0
        for _ in range(3):
            try:
                sensor = bench.read()
            except OSError as error:
                faults.add(error.args[0])
                bench.sensor.recover()
                continue
            assert sensor.volts == pytest.approx(30.0, abs=STEPS[name][0])
            assert sensor.amps == pytest.approx(5.0, abs=STEPS[name][1])
            good += 1
        assert good >= 2
    assert faults == {"sensor_reset"}


@pytest.mark.parametrize(
    ("name", "fitted"),
    [("pico-ina228", "ina226"), ("pico-ina226", "ina228"), ("pico-ina228", "ina238")],
)
def test_another_monitor_is_named_and_not_written_to(name, fitted, boot):
    bench = boot(name)
    chip = bench.fit(fitted.replace("238", "228"))
    if fitted == "ina238":
        chip.registers[0x3F] = 0x2381
    assert fault(bench.read) == "sensor_wrong_chip"
    assert chip.writes == 0


def test_a_thermometer_at_the_ads_address_is_named_and_not_written_to(boot):
    bench = boot("fugu")
    lm75 = bench.chips[0x48] = chips.Registers(bench.clock_us, None)
    lm75.registers = {0: 0x1900, 1: 0, 2: 0x4B00, 3: 0x5000}
    assert fault(bench.read) == "sensor_wrong_chip"
    assert lm75.writes == 0


@pytest.mark.parametrize(
    ("name", "fitted", "wrong"),
    [
        ("fugu", "ads1115", True),
        ("fugu-ads1115", "ads1015", True),
        ("fugu-ads1115", "ads1115", False),
    ],
)
def test_the_two_ads_are_told_apart_by_their_resolution(name, fitted, wrong, boot):
    bench = running(boot(name))
    bench.fit(fitted)
    rng = random.Random(1)

    def wander():
        for _ in range(200):
            bench.volts, bench.amps = rng.uniform(20, 40), rng.uniform(0, 9)
            bench.read()

    if wrong:
        assert fault(wander) == "sensor_wrong_chip"
    else:
        wander()
        bench.volts = bench.out_volts = 0.0
        assert [bench.read().volts for _ in range(50)] == [0.0] * 50


def test_an_ina228_with_bad_trim_is_not_believed(boot):
    bench = boot("pico-ina228")
    the_chip(bench).registers[0x0B] = 0
    assert fault(bench.read) == "sensor_damaged"


@pytest.mark.parametrize(
    ("name", "quantity", "inside", "outside"),
    [
        ("pico-ina228", "amps", 20.2, 20.5),
        ("pico-ina228", "amps", -20.2, -25),
        ("pico-ina228", "volts", 84.9, 85.1),
        ("pico-ina228", "out_volts", 35.5, 37),
        ("pico-ina226", "amps", 16.2, 16.4),
        ("pico-ina226", "volts", 35.9, 36.1),
        ("fugu", "volts", 82, 82.4),
        ("fugu", "amps", 38, 38.3),
        ("fugu", "amps", -2.9, -3.1),
        ("fugu-ads1115", "out_volts", 50, 50.2),
        ("rp2-adc", "amps", -9.5, -10),
        ("esp32-adc", "volts", 48, 50),
        ("esp32-adc", "amps", -8, -9),
    ],
)
def test_a_clipped_reading_is_a_fault(name, quantity, inside, outside, boot):
    bench = running(boot(name))
    setattr(bench, quantity, inside)
    assert getattr(bench.read(), quantity) == pytest.approx(inside, abs=0.05)
    setattr(bench, quantity, outside)
    assert fault(bench.read) == "sensor_clipped"
    assert getattr(bench.sensor, quantity) == pytest.approx(inside, abs=0.05)


def test_a_one_way_amplifier_may_rest_at_zero(boot):
    bench = boot("rp2-adc", "sensor.amps_zero_volts = 0")
    bench.volts = 0.0
    assert (bench.read().volts, bench.sensor.amps) == (0, 0)


@pytest.mark.parametrize("name", I2C_BOARDS)
def test_a_missing_chip_is_a_fault_until_it_returns(name, load, boot):
    bench = boot(name)
    plugged, bench.chips = bench.chips, {}
    assert fault(bench.read) in (5, 19)
    bench.sensor.recover()
    bench.chips = plugged
    assert bench.read().volts == pytest.approx(30, abs=0.05)


@pytest.mark.parametrize("name", I2C_BOARDS)
def test_a_conversion_that_never_ends_times_out_across_the_clocks_wrap(name, boot):
    bench = boot(name, now_ms=2**30 - 10)
    the_chip(bench).slowness = 1e9
    assert fault(bench.read) == "sensor_timeout"
    assert 2**30 + 20 < bench.now_us / 1000 < 2**30 + 60


@pytest.mark.parametrize("name", ["pico-ina228", "fugu"])
def test_a_clock_that_is_held_low_is_a_fault_within_milliseconds(boot, name):
    bench = boot(name)
    bench.clock_held = True
    assert fault(bench.read) in (110, 116)
    assert bench.longest_call_us < 5000


@pytest.mark.parametrize("name", ["pico-ina228", "fugu"])
def test_recover_clocks_a_stuck_bus_free(boot, name):
    bench = boot(name)
    bench.clocks_to_free_bus = 9
    assert fault(bench.read) == 110
    assert bench.longest_call_us < 5000
    bench.sensor.recover()
    assert bench.read().volts == pytest.approx(30, abs=0.001 if name != "fugu" else 0.05)


def test_every_setting_of_the_monitors_reaches_the_chip(boot):
    for name, model in (("pico-ina226", chips.Ina226), ("pico-ina228", chips.Ina228)):
        for conversion_us in model.TIMES_US:
            changes = f"control.tick_ms = 99\n[sensor]\naverages = 4\n{conversion_us = }"
            bench = boot(name, changes)
            bench.read()
            steps, averages, continuous = the_chip(bench).plan()
            assert steps == [("shunt", conversion_us), ("bus", conversion_us)]
            assert (averages, continuous) == (4, 0)


def test_a_second_monitor_on_the_other_bus_measures_the_output(boot):
    bench = boot(
        "pico-ina228",
        "i2c = {sda_pin = 6, scl_pin = 7}\nsensor = {narrow_range = false, invert = true}\n"
        'output_sensor = {type = "ina226", address = 0x41, shunt_ohms = 0.002}',
    )
    bench.amps, bench.out_amps = -50.0, 11.0
    sensor = bench.read()
    assert (sensor.amps, sensor.out_volts, sensor.out_amps) == pytest.approx((50, 12.8, 11))


@pytest.mark.parametrize("full_scale", [6.144, 4.096, 2.048, 1.024, 0.512, 0.256])
def test_every_ads_range_reads_true(full_scale, boot):
    bench = boot(
        "listen-only",
        f'[sensor]\ntype = "ads1115"\nfull_scale_volts = {full_scale}\n'
        "volts_input = 0\nvolts_gain = 150\namps_input = 1\namps_gain = 50",
    )
    bench.amps = 7.0
    assert (bench.read().volts, bench.sensor.amps) == pytest.approx((30, 7), abs=0.03)


class TestHallZero:
    def test_fugus_scale_is_that_of_its_own_firmware(self, boot):
        bench = running(boot("fugu-ads1115"))
        the_chip(bench).inputs = lambda _: (0, 0.5, 1.5, 1.0)
        sensor = bench.read()
        assert sensor.amps == pytest.approx((2.525 - 1.33 * 1.5) / 0.066, abs=0.002)
        assert (sensor.volts, sensor.out_volts) == pytest.approx((40.2156, 12.25))

    def test_is_learnt_while_off_and_kept_while_switching(self, boot):
        bench = boot("fugu-ads1115")
        bench.amps = 0.7
        assert bench.read().amps == 0
        running(bench).amps = 1.7
        assert [bench.read().amps for _ in range(30)] == pytest.approx([1.0] * 30, abs=0.003)

    def test_is_not_learnt_while_the_capacitors_charge(self, boot):
        bench = running(boot("fugu-ads1115"))
        bench.read()
        bench.stage.off()
        bench.amps = 1.5
        assert bench.read().amps == pytest.approx(1.5, abs=0.003)
        bench.sleep_ms(300)
        bench.amps = 0.4
        assert bench.read().amps == 0

    def test_does_not_hide_the_current_of_a_shorted_fet(self, boot):
        bench = boot("fugu-ads1115")
        bench.amps = 6.0
        assert bench.read().amps == pytest.approx(6.0, abs=0.003)
