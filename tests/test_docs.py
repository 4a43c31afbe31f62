"""The manual's commands and code, run shrunk. Each page gets an empty folder and a process of its own.

A block whose first line is a comment with a file's name is saved under that name. Then `python` blocks are executed
and `sh` blocks are run line by line. `bash` marks what needs a cluster, a server or a fresh machine.
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
SHRUNK = {"seeds": "2", "budget": "300", "launcher": "serial", "tracking": "none", "report": "false"}
SHRUNK_TUNING = {**SHRUNK, "tune.trials": "3", "tune.test_seeds": "5"}


def shrink(words):
    overrides = {"run": SHRUNK, "tune": SHRUNK_TUNING}.get(words[0], {})
    kept = [word for word in words if word.partition("=")[0] not in overrides]
    return kept + [f"{key}={value}" for key, value in overrides.items()]


def run_page(page):
    from hep.cli.main import main

    names = {}
    for language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if named := re.match(r"# (\S+\.\w+)\n", text):
            Path(named[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(named[1]).write_text(text[named.end() :], encoding="utf-8")
        elif language == "python":
            exec(text, names)
        elif language == "sh":
            for line in text.replace("\\\n", " ").splitlines():
                program, *words = shlex.split(line, comments=True)
                assert program == "hep", line
                assert main(shrink(words)) == 0, line


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if re.search("```(sh|python)\n", page.read_text("utf-8"))],
    ids=lambda page: page.name,
)
def test_the_pages_code_runs(page, tmp_path):
    done = subprocess.run([sys.executable, __file__, page], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text(encoding="utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text(encoding="utf-8"))
    ):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), f"{target}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


if __name__ == "__main__":
    run_page(Path(sys.argv[1]))
