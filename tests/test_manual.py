"""The examples in the README, the manual and `--help`."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from gridq.cli.commands import cli

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path.read_text() for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}
PAGES["--help"] = "".join(f"```sh\n{each.help.partition('Example:')[2]}\n```\n" for each in cli.commands.values())
QUICK = ("api.md",)
NEEDS_A_HOST = re.compile(r"--backend ibm|--scheduler")


def examples(page):
    """Each command as its arguments, and each Python block as text."""
    for language, block in re.findall(r"(?ms)^```(sh|python)\n(.*?)^```", PAGES[page]):
        if language == "python":
            yield block
        for line in re.findall(r"(?m)^ *(?:scripts/)?gridq (.*)", block) if language == "sh" else ():
            yield shlex.split(line, comments=True)


@pytest.fixture
def folder(page, tmp_path, monkeypatch):
    if page not in ("--help", "tutorial.md", *QUICK):  # these must work without a clone
        shutil.copytree(ROOT / "cases", tmp_path / "cases")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "page",
    [pytest.param(page, marks=() if page in QUICK else pytest.mark.slow) for page in PAGES if any(examples(page))],
)
def test_the_examples_run(page, folder, run):
    said = ""
    for example in examples(page):
        if isinstance(example, str):
            exec(example, {})
        elif not NEEDS_A_HOST.search(" ".join(example)):
            code, out, err = run(*example)
            judges = {"restore", "--each-outage", "--fail-on-violation"} & set(example)
            assert code in ((0, 3) if judges else (0,)), (example, err)
            said += out
    if page in ("README.md", "tutorial.md"):  # the figures that these quote are real
        quoted = re.findall(r"\d[\d,]*\.\d{3,}|\d{3},\d{3},\d{3}", PAGES[page])
        assert quoted
        assert [figure for figure in quoted if figure not in said] == []


def test_every_command_has_an_example_and_every_example_parses():
    assert [arguments[0] for arguments in examples("--help")] == list(cli.commands)
    for name, *arguments in (each for page in PAGES for each in examples(page) if isinstance(each, list)):
        cli.commands[name].make_context(name, arguments)


def test_links_lead_somewhere():
    for page, text in PAGES.items():
        for target, anchor in re.findall(r"\]\(([^)#:]*)#?([\w-]*)\)", re.sub(r"`[^`]*`", "", text)):
            path = (ROOT if page == "README.md" else ROOT / "docs") / (target or page)
            assert path.exists(), (page, target)
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", path.read_text())
                assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings], (
                    page,
                    anchor,
                )
