"""No command's output takes the place of a measurement."""

import pytest

from support.curve_files import rows

CURVE = "V,I\n" + rows("{v},{i}")


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("a.csv", "b.csv", "b.parquet", "photo.png", "tracer.pdf", "tracer.html"):
        (tmp_path / name).write_text(CURVE)
    (tmp_path / "conditions.csv").write_text("file,irradiance,temperature\nb.csv,900,45\n")
    return tmp_path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(
    "call",
    [
        "fit --out a.csv b.csv",
        "fit a.csv --out b.parquet",
        "fit b.csv --conditions conditions.csv --out conditions.csv",
        "fit a.csv --plot photo.png",
        "compare a.csv --plot tracer.pdf",
        "trend a.csv --out tracer.html",
        "report . --out tracer.html",
    ],
)
def test_a_file_of_another_kind_is_never_replaced(cli, here, call):
    before = contents(here)
    outcome = cli(*call.split())
    assert (outcome.code, "is not replaced" in outcome.err) == (2, True)
    assert contents(here) == before


@pytest.mark.parametrize(
    "call",
    ["typo.csv", "a.csv typo.csv", "a.csv --voltage-column typo", "a.csv --conditions fits.csv"],
)
def test_a_mistyped_call_leaves_earlier_results_alone(cli, here, call):
    assert cli("fit", "a.csv", "--irradiance", 900, "--out", "fits.csv").code == 0
    before = contents(here)
    assert cli("fit", *call.split(), "--out", "fits.csv").code == 2
    assert contents(here) == before


def test_an_unreadable_file_keeps_its_row_in_a_table_that_replaces_another(cli, here):
    (here / "empty.csv").touch()
    cli("fit", "a.csv", "--out", "fits.csv")
    cli("fit", "empty.csv", "b.csv", "--out", "fits.csv")
    lines = (here / "fits.csv").read_text().splitlines()
    assert [line.split(",")[0] for line in lines] == ["file", '"empty.csv"', '"b.csv"']


@pytest.mark.parametrize("name", ["fit.png", "fit.svg", "fit.pdf"])
def test_an_earlier_plot_is_replaced(cli, here, name):
    assert [cli("fit", each, "--plot", name).code for each in ("a.csv", "b.csv")] == [0, 0]
