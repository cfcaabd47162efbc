"""The manual's examples run as they are written."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

from elastica_cli.commands.program import run

ROOT = Path(__file__).resolve().parents[1]
README = (ROOT / "README.md").read_text(encoding="utf-8")


def blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def run_examples(text, folder, monkeypatch):
    shutil.copytree(ROOT / "sample_images", folder / "sample_images")
    monkeypatch.chdir(folder)
    lines = "".join(blocks(text, "sh")).replace("\\\n", "")
    commands = [shlex.split(line, comments=True) for line in re.findall(r"\belastica (.*)", lines)]
    assert commands
    for arguments in commands:
        assert run(arguments) == 0, arguments
        assert "-o" not in arguments or Path(arguments[arguments.index("-o") + 1]).exists()
    for block in blocks(text, "python"):
        exec(block, names := {})
        assert names["result"].converged


def test_the_examples_run(tmp_path, monkeypatch):
    run_examples(README, tmp_path, monkeypatch)


@pytest.mark.parametrize("page", ["photographs", "stacks", "research"])
def test_the_examples_of_each_guide_run(tmp_path, monkeypatch, page):
    run_examples((ROOT / "docs" / f"{page}.md").read_text("utf-8"), tmp_path, monkeypatch)


def test_the_table_of_settings_is_that_of_their_declarations():
    script = runpy.run_path(str(ROOT / "scripts" / "render_settings.py"))
    assert script["table"]() + "\n" in script["PAGE"].read_text("utf-8")


def test_links_between_the_docs_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target, anchor in re.findall(r"\]\(([^):#]*)#?([^):]*)\)", page.read_text("utf-8")):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text("utf-8").lower(), re.MULTILINE)
                slugs = [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]
                assert anchor in slugs, (page.name, anchor)
