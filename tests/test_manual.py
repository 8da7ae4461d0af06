"""The examples in the README, the manual and `--help`."""

import logging
import re
import shlex
import shutil
from contextlib import ExitStack
from pathlib import Path

import pytest

from gridq.cli.commands import cli

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path.read_text() for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}
PAGES["--help"] = "".join(f"```sh\n{each.help.partition('Example:')[2]}\n```\n" for each in cli.commands.values())
QUICK = ("api.md",)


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


def run_here(example, run):
    """An example that names IBM gets the stand-in, and one that names a scheduler gets a cluster of this test's own."""
    with ExitStack() as stack:
        if re.search(r"--backend[ =]ibm", " ".join(example)):
            from tests.quantum.stand_in import StandIn

            patch = stack.enter_context(pytest.MonkeyPatch.context())
            patch.setenv("XDG_STATE_HOME", str(Path.cwd()))
            servers = StandIn(Path.cwd() / "servers", patch)
            servers.devices["mine"], servers.queues["ibm_guadalupe"] = ["ibm_guadalupe"], 0
        if "--scheduler" in example:
            from distributed import LocalCluster

            cluster = LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None, silence_logs=logging.CRITICAL)
            example[example.index("--scheduler") + 1] = stack.enter_context(cluster).scheduler_address
        return run(*example)


@pytest.mark.ci
@pytest.mark.parametrize(
    "page",
    [pytest.param(page, marks=() if page in QUICK else pytest.mark.slow) for page in PAGES if any(examples(page))],
)
def test_the_examples_run(page, folder, run):
    said = ""
    for example in examples(page):
        if isinstance(example, str):
            exec(example, {})
        else:
            code, out, err = run_here(example, run)
            judges = {"restore", "isolate", "--each-outage", "--fail-on-violation"} & set(example)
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
