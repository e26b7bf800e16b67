"""The manual's examples run, and its claims about the code hold."""

import ast
import re
import shlex
from pathlib import Path

import pytest
from matplotlib import pyplot

from bootmetrics.cli import main

ROOT = Path(__file__).parent.parent
PAGES = {
    page.name: page.read_text("utf-8") for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
}


@pytest.mark.parametrize(
    "page", sorted(name for name, text in PAGES.items() if "```python" in text)
)
def test_examples_run(page):
    names = {}
    for block in re.findall(r"```python\n(.*?)```", PAGES[page], re.DOTALL):
        exec(block, names)
    pyplot.close("all")
    assert "bm" in names


def test_readme_shows_the_real_output(capsys):
    command = re.search(r"bin/bootmetrics (.*)", PAGES["README.md"])[1]
    assert main(shlex.split(command)) == 0
    assert capsys.readouterr().out in PAGES["README.md"]


def test_imports_run_one_way():
    order = re.findall(r"^\| `(\w+)` \|", PAGES["architecture.md"], re.MULTILINE)
    for rank, package in enumerate(order):
        for path in (ROOT / "src" / "bootmetrics" / package).rglob("*.py"):
            depth = len(path.relative_to(ROOT / "src" / "bootmetrics").parts)
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                if isinstance(node, ast.ImportFrom) and node.level == depth and node.module:
                    assert node.module.split(".")[0] not in order[rank + 1 :], path
    assert len(order) == 9
