"""The README's examples run as they are written."""

import re
import shlex
import shutil
from pathlib import Path

from elastica_cli.commands.program import run

ROOT = Path(__file__).resolve().parents[1]
README = (ROOT / "README.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", README, re.DOTALL)


def test_the_examples_run(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "sample_images", tmp_path / "sample_images")
    monkeypatch.chdir(tmp_path)
    lines = "".join(blocks("sh")).replace("\\\n", "")
    commands = [shlex.split(line, comments=True) for line in re.findall(r"\belastica (.*)", lines)]
    assert len(commands) >= 4
    for arguments in commands:
        assert run(arguments) == 0, arguments
        assert Path(arguments[arguments.index("-o") + 1]).exists()
    names = {}
    exec(blocks("python")[0], names)
    assert names["result"].converged


def test_links_between_the_docs_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target, anchor in re.findall(r"\]\(([^):#]*)#?([^):]*)\)", page.read_text("utf-8")):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text("utf-8").lower(), re.MULTILINE)
                slugs = [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]
                assert anchor in slugs, (page.name, anchor)
