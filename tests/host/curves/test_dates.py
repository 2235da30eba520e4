"""A date is never misread in silence: not its order, and not whose date it is."""

from datetime import date, datetime

import pytest

from kneefit.curves import ReadOptions, read_files
from kneefit.curves.dating import settled
from kneefit.errors import KneefitError
from support.curve_files import rows

PLAIN = "V,I\n" + rows("{v},{i}")
# No day is past the twelfth, so none of them proves an order.
VISITS = [date(2024, *each) for each in ((1, 9), (2, 10), (3, 11), (4, 12), (9, 2), (10, 3))]


@pytest.fixture
def folder(tmp_path):
    """The curves of some files, each with this name and these settings."""

    def run(files, **options):
        for name, settings in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(settings + PLAIN)
        return list(read_files([tmp_path], ReadOptions(**options)))

    return run


def numbered(form, days=VISITS):
    return {f"c{k:02}.csv": f"Date,{day:{form}}\nTime,01:05 PM\n" for k, day in enumerate(days)}


def days_of(curves):
    return [curve.time and curve.time.date() for curve in curves]


@pytest.mark.parametrize(
    "form", ["%d/%m/%Y", "%m/%d/%Y", "%y/%m/%d", "%d/%m/%y", "%m/%d/%y", "%y-%m-%d", "%y.%m.%d"]
)
def test_the_files_of_a_run_show_the_order_together(folder, form):
    curves = folder(numbered(form))
    assert days_of(curves) == days_of(settled(curves)) == VISITS
    assert [curve.warnings for curve in curves] == [()] * len(VISITS)
    assert any("--date-order" in note for note in curves[0].assumed)


def test_am_and_pm_prove_nothing(folder):
    curves = folder(numbered("%d/%m/%Y", [VISITS[k] for k in (2, 0, 5, 3, 4, 1)]))
    assert all("--date-order" in curve.warnings[0] for curve in curves)
    with pytest.raises(KneefitError, match=r"3 November 2024 \(mdy.*11 March.*--date-order"):
        settled(curves)
    assert sorted(days_of(settled(folder({}, date_order="dmy")))) == VISITS


def test_files_that_are_named_by_their_date_are_in_order_either_way(folder):
    with pytest.raises(KneefitError, match="--date-order"):
        settled(folder({f"iv {day:%d-%m-%Y}.csv": "" for day in VISITS}))


def test_an_open_order_that_changes_nothing_is_not_asked_for(folder):
    years = [date(year, 3, 4) for year in (2019, 2021, 2024)]
    curves = settled(folder({f"{k}.csv": f"Date,{day:%d/%m/%Y}\n" for k, day in enumerate(years)}))
    assert days_of(curves) == years
    assert "--date-order" in curves[0].warnings[0]


def test_six_days_or_six_months_is_asked_for(folder):
    with pytest.raises(KneefitError, match="--date-order"):
        settled(folder(numbered("%d/%m/%Y", [date(2024, month, 5) for month in range(1, 7)])))


def test_one_instruments_dates_say_nothing_of_anothers(folder):
    _, other = folder({"a.csv": "Date,13.02.2024\n", "b.csv": "Date,01/02/2024\n"})
    assert other.time is None


def test_files_that_contradict_each_other_keep_what_each_proves(folder):
    files = {"a.csv": "Date,13/02/2024\n", "b.csv": "Date,02/14/2024\n"}
    found = folder(files | {"c.csv": "Date,01/02/2024\n"})
    assert days_of(found) == [date(2024, 2, 13), date(2024, 2, 14), None]


def test_the_name_of_a_file_can_spell_its_date_out(folder):
    (curve,) = folder({"iv_2024-01-09.csv": "Date,09/01/2024 1:05 PM\n"})
    assert (curve.time, curve.warnings) == (datetime(2024, 1, 9, 13, 5), ())


@pytest.mark.parametrize(
    "form",
    [
        "trace_%y%m%d_13_05_00.csv",
        "%y%m%d130500.csv",
        "iv %y-%m-%d 13h05.csv",
        "s2_%d%m%y-1305.csv",
        "%d%m%Y_1305.csv",
        "%y%m%d/130500.csv",
    ],
)
def test_short_years_in_names(folder, form):
    days = [*VISITS, date(2024, 10, 23)]
    curves = settled(folder({f"{day:{form}}": "" for day in days}))
    assert sorted(c.time for c in curves) == [datetime(*d.timetuple()[:3], 13, 5) for d in days]


def test_six_digits_alone_are_a_date_only_with_a_warning(folder):
    dated, serial = folder({"iv_240109.csv": "", "sn_100203.csv": ""})
    assert (dated.time, serial.time) == (datetime(2024, 1, 9), None)
    assert "may be something else" in dated.warnings[0]


@pytest.mark.parametrize(
    "other",
    [
        "Last Cal",
        "Cal. date",
        "Cal_Date",
        "Date of purchase",
        "Checked",
        "Report date",
        "Project date",
    ],
)
@pytest.mark.parametrize("own", ["Measured", "Date", "Test time", "Acquired on", "Stand"])
def test_another_date_is_not_the_measurements(read, other, own):
    if own == "Stand" and "date" in other:
        own = "Recorded"
    (curve,) = read(f"{other},2021-03-15\n{own},2024-01-09 13:05\n{PLAIN}")
    assert curve.time == datetime(2024, 1, 9, 13, 5)
    assert any(f'"{own}"' in note for note in curve.assumed)
    if own != "Stand":
        text = f"{other},{own},V,I\n" + rows("2021-03-15 08:00,2024-01-09 13:05,{v},{i}")
        assert read(text)[0].time == curve.time


def test_a_date_under_an_unknown_key_is_the_last_resort(folder):
    files = dict.fromkeys(("a_2024-01-09.csv", "b.csv"), "Checked,2021-03-15\n")
    named, unnamed = folder(files)
    assert (days_of([named]), named.warnings) == ([date(2024, 1, 9)], ())
    assert (days_of([unnamed]), '"Checked"' in unnamed.warnings[0]) == ([date(2021, 3, 15)], True)


def test_a_key_without_a_date_does_not_take_that_of_the_next_line(read):
    (curve,) = read(f"Test: roof\nChecked: 2021-03-15\nDate: 2024-01-09\n{PLAIN}")
    assert curve.time == datetime(2024, 1, 9)


def test_a_spreadsheets_day_number_is_a_date_after_measured(read):
    assert read("Measured,45300.5\n" + PLAIN)[0].time == datetime(2024, 1, 9, 12)


@pytest.mark.parametrize("other", ["Factory test", "Sensor date", "Since", "Created"])
@pytest.mark.parametrize("own", ["Date/Time", "When"])
def test_of_two_dates_with_vague_keys_the_later_is_the_measurements(read, other, own):
    (curve,) = read(f"{other},2021-03-15 08:00\n{own},2024-01-09 13:05\n{PLAIN}")
    assert curve.time == datetime(2024, 1, 9, 13, 5)


def test_six_digits_that_are_called_a_date_are_one(read):
    for text in (
        "Date,240109\nTime,13:05\n" + PLAIN,
        "Date,Time,V,I\n" + rows("240109,13:05,{v},{i}"),
    ):
        assert read(text)[0].time == datetime(2024, 1, 9, 13, 5)
