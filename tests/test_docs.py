"""The manual's examples run, and its links lead somewhere."""

import doctest
import re
import shlex

import pytest

import gumstream
from gumstream.chainfile import parse_chain
from gumstream.cli import COMMANDS, _parser
from tests.support.needs import EXAMPLES, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
OFFLINE = ("budget", "sweep", "matrix", "combine")
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.S | re.M)


def commands(page):
    for line in "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines():
        if found := re.match(r"(?:\w+=\S+ +)*(?:\.venv/bin/)?gumstream +([^|&>]*)", line):
            yield shlex.split(found[1], comments=True)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-") for text in headings}


@pytest.fixture(autouse=True)
def beside_the_examples(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(EXAMPLES)
    monkeypatch.chdir(tmp_path)


@each_page
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(), flags=re.S)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"


@each_page
def test_commands_are_understood_and_those_that_need_nothing_run(page, cli):
    for words in commands(page):
        if words[0] in OFFLINE and (words[0] == "combine" or words[1].startswith("examples/")):
            outcome = cli(*words)
            assert outcome.status == 0, outcome.err
        elif "--help" not in words:
            assert _parser(words[0]).parse_args(words).run


def test_python_sessions_print_what_they_show():
    runner, parser = doctest.DocTestRunner(), doctest.DocTestParser()
    texts = ["".join(blocks(page, "pycon")) for page in PAGES]
    for text in (*texts, gumstream.Estimator.__doc__, gumstream.Budget.__doc__):
        runner.run(parser.get_doctest(text, {}, "manual", None, 0))
    assert runner.tries > 10
    assert runner.failures == 0


def test_the_chain_on_the_page_of_chain_files_loads():
    assert parse_chain(blocks(ROOT / "docs" / "chains.md", "toml")[0]).name == "bridge amplifier"


def test_every_command_and_public_name_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES)
    assert [name for name in COMMANDS if not re.search(rf"(gumstream |`){name}\b", manual)] == []
    api = (ROOT / "docs" / "python.md").read_text()
    assert [name for name in gumstream.__all__ if f"`{name}" not in api] == []
