import pytest

from kneefit.mqtt.meter import Meter


def look(uptime_s, watts=200.0, boot=1):
    return {"boot": boot, "uptime_s": uptime_s, "volts": 25.0, "amps": watts / 25}


def test_firmware_without_a_count_has_its_power_summed():
    meter = Meter()
    assert [meter.read(look(second)) for second in range(0, 3601, 10)][-1] == pytest.approx(0.2)


@pytest.mark.parametrize("after", [look(7200), look(20, boot=2), {"uptime_s": 20, "volts": "9"}])
def test_no_energy_is_made_up_for_a_time_that_was_not_seen(after):
    meter = Meter()
    meter.read(look(10))
    assert meter.read(after) == 0


def test_an_offset_at_night_does_not_turn_the_meter_back():
    meter = Meter()
    readings = [meter.read(look(60 * k, 100 if k < 10 else -3)) for k in range(100)]
    assert readings == sorted(readings) and readings[-1] > 0


def test_a_boards_own_count_is_followed_and_its_falls_are_not():
    meter = Meter()
    counts = [50.0, 50.25, 50.125, 50.5, 0.0, 1.0]
    readings = [meter.read(look(0) | {"energy_wh": 1000 * kwh}) for kwh in counts]
    assert readings == [50.0, 50.25, 50.25, 50.625, 50.625, 51.625]


def test_a_restart_goes_on_from_the_file_and_counts_what_it_missed(tmp_path):
    file = tmp_path / "state" / "meter.json"
    first = Meter(file)
    assert [first.read({"energy_wh": wh}) for wh in (5080, 5000)] == [5.08, 5.08]
    assert Meter(file).read({"energy_wh": 5300}) == 5.38


@pytest.mark.parametrize(
    "content",
    [b"", b"[]", b"\xff\xfe", b'{"total_wh": NaN, "counted_wh": 0}', b'{"total_wh": "9"}'],
)
def test_a_damaged_file_leaves_the_count_to_the_broker_and_the_board(tmp_path, content):
    (tmp_path / "meter.json").write_bytes(content)
    assert Meter(tmp_path / "meter.json", published_kwh=5.08).read({"energy_wh": 5000}) == 5.08


def test_a_folder_that_cannot_be_written_is_one_warning(tmp_path, caplog):
    (tmp_path / "file").touch()
    meter = Meter(tmp_path / "file" / "meter.json")
    assert [meter.read({"energy_wh": wh}) for wh in (1000, 2000)] == [1, 2]
    assert len(caplog.records) == 1
