"""The manual's links, commands and words agree with the project."""

import re
import shlex

import pytest

from kneefit import flags, reasons
from released import survey
from support import manual

each_page = pytest.mark.parametrize(
    "page", manual.PAGES, ids=lambda page: page.relative_to(manual.ROOT).as_posix()
)
# What is answered beside the tables of kneefit.reasons, and the file that says it.
OTHER_WORDS = {
    "flash_full": "firmware/kneefit_fw/logbook/__init__.py",
    "flash_failed": "firmware/kneefit_fw/logbook/__init__.py",
    "not_translated": "host/kneefit/solvers/stc.py",
}


def links(page):
    return re.findall(r'(?:\]\(|src=")(?!https?:)([^)#"]*)#?([^)"]*)', manual.prose(page))


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", manual.prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings}


@pytest.fixture(scope="module")
def commands():
    return survey.commands()


@each_page
def test_links_and_anchors_resolve(page):
    for path, anchor in links(page):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_contents_lead_to_every_page():
    contents = manual.DOCS / "README.md"
    listed = {manual.DOCS / path for path, _ in links(contents)}
    assert set(manual.PAGES[1:]) - listed == {contents}


def test_every_page_that_the_code_names_exists():
    folders = ("shared", "firmware", "host", "boards", "tools", "benchmarks")
    files = [path for folder in folders for path in (manual.ROOT / folder).rglob("*")]
    texts = [manual.read(path) for path in files if path.suffix in (".py", ".toml", ".html")]
    named = set(re.findall(r"docs/[\w/-]+\.md", "\n".join(texts)))
    assert named
    assert {page for page in named if not (manual.ROOT / page).exists()} == set()


@each_page
def test_commands_and_their_options_exist(page, commands):
    text = manual.read(page).replace("\\\n", "")
    for call in re.findall(r"(?:^ *(?:\$ )?|`)(kneefit [a-z]+[^`\n]*)", _code(text), re.MULTILINE):
        words = shlex.split(call, comments=True)
        known = {word.rstrip("=") for word in commands[" ".join(words[:2])]}
        assert {word for word in words if word.startswith("--")} <= {*known, "--help"}, call
    for name in re.findall(r"python -m benchmarks\.(\w+)", text):
        assert (manual.ROOT / "benchmarks" / f"{name}.py").exists()


def _code(text):
    blocks = [body for kind, body in manual.FENCE.findall(text) if kind in ("sh", "console")]
    return "\n".join(blocks + re.findall(r"`[^`]+`", manual.FENCE.sub("", text)))


def test_one_table_has_every_word_once_and_says_what_to_do():
    text = manual.read(manual.DOCS / "reference/statuses.md")
    rows = re.findall(r"^\| (`.*?) \| (.*?) \|(.*)\|$", text, re.MULTILINE)
    listed = [word for words, _, _ in rows for word in re.findall(r"`(\w+)`", words)]
    tables = [table for name, table in vars(reasons).items() if name.isupper()]
    tables = [table for table in tables if isinstance(table, dict)]
    assert sorted(listed) == sorted(set().union(*tables, flags.FLAGS, OTHER_WORDS))
    assert all(meaning.strip() and action.strip() for _, meaning, action in rows)
    for word, path in OTHER_WORDS.items():
        assert f'"{word}"' in manual.read(manual.ROOT / path)
