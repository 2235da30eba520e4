import re
from datetime import datetime

import pytest

from kneefit.cli import demo
from kneefit.errors import KneefitError
from kneefit.logs.history import load
from kneefit.report import wording
from kneefit.sim import own_files


def test_the_demo_tells_the_whole_story_in_any_folder(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(demo, "MINUTES", 1)
    monkeypatch.setattr(demo, "YEARS", 0.3)
    monkeypatch.setattr(demo, "WEAR", 0.2)
    code, out, _ = cli("demo")
    folder = tmp_path / "kneefit-demo"
    assert code == 0
    for part in "true 0.2677", "±", "RMSE  2.05", "Worth a look", str(folder / "report.html"):
        assert part in out
    out = " ".join(out.split())
    day = re.search(r"at noon on (\d+ \w+ 2023)", out)[1]
    flagged = re.search(r"rs_risen: [^:]* flagged on (\d+ \w+ 2023).*? W\. URGENT", out)[1]
    came, seen = (datetime.strptime(each, "%d %b %Y") for each in (day, flagged))
    assert 0 <= (seen - came).days <= 1 and "fill_lost: " in out
    assert list(tmp_path.iterdir()) == [folder]
    assert (folder / "scan.png").read_bytes().startswith(b"\x89PNG")
    page = wording.plain((folder / "report.html").read_text(encoding="utf-8"))
    figures = re.findall(r"[\d.]+ \+- [\d.]+ \S+|[\d.]+ W of [\d.]+ W", out.split("Barn roof")[1])
    assert len(figures) >= 4 and all(figure in page for figure in figures)
    assert len(load(folder / "logs")[0].days) > 100


def test_the_demo_stops_before_any_work_if_a_users_file_is_in_the_way(cli, tmp_path):
    (tmp_path / "report.html").write_text("mine")
    code, out, err = cli("demo", "--out", tmp_path)
    assert (code, out) == (2, "")
    assert "report.html is in the way" in err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.fixture
def earlier_run(tmp_path):
    scratch, folder = tmp_path / "scratch", tmp_path / "out"
    (scratch / "logs" / "board").mkdir(parents=True)
    (scratch / "logs" / "board" / "days").write_text("ours")
    (scratch / "picture").write_text("ours")
    own_files.clear(folder, ["picture", "logs"])
    for name in "picture", "logs":
        own_files.publish(scratch, folder, name)
    return folder


def test_a_second_run_removes_only_the_files_of_the_first(earlier_run):
    (earlier_run / "notes").write_text("mine")
    own_files.clear(earlier_run, ["picture", "logs"])
    assert {path.name for path in earlier_run.iterdir()} == {"notes", own_files.MANIFEST}


@pytest.mark.parametrize("name", ["logs/board/days", "logs/my-board"])
def test_a_file_that_was_changed_or_added_keeps_everything_in_place(earlier_run, name):
    (earlier_run / name).write_text("mine")
    with pytest.raises(KneefitError, match="in the way"):
        own_files.clear(earlier_run, ["picture", "logs"])
    assert (earlier_run / name).read_text() == "mine"
    assert (earlier_run / "picture").exists()
