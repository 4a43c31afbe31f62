"""The manual's commands and code, run shrunk but for the tutorial. Each page gets an empty folder and a process.

A block whose first line is a comment with a file's name is saved under that name. Then `python` blocks are executed
and `sh` blocks are run line by line. `bash` marks what needs a cluster, a server or a fresh machine; the README's
are run all the same, in a stand-in for a clone.
"""

import html
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from urllib.request import urlopen

import pytest

from hep import load_results

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
SHRUNK = {"seeds": "2", "budget": "300", "launcher": "serial", "tracking": "none", "report": "false"}
SHRUNK_TUNING = {**SHRUNK, "tune.trials": "3", "tune.test_seeds": "5"}


def shrink(words):
    overrides = {"run": SHRUNK, "tune": SHRUNK_TUNING}.get(words[0], {})
    kept = [word for word in words if word.partition("=")[0] not in (*overrides, "budget_per_dim")]
    return kept + [f"{key}={value}" for key, value in overrides.items()]


def run_page(page):
    from hep.cli.main import main

    names = {}
    sys.path.append(os.getcwd())  # as at Python's prompt  # noqa: PTH109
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
                assert main(words if page == TUTORIAL else shrink(words)) == 0, line


def run_in(folder, *command, **options):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, **options)
    assert done.returncode == 0, (command, done.stdout[-1000:], done.stderr[-3000:])
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page != TUTORIAL and re.search("```(sh|python)\n", page.read_text("utf-8"))],
    ids=lambda page: page.name,
)
def test_the_pages_code_runs(page, tmp_path):
    run_in(tmp_path, sys.executable, __file__, page)


@pytest.mark.slow
def test_the_tutorial_gives_what_it_says(tmp_path, latex):
    printed, text = run_in(tmp_path, sys.executable, __file__, TUTORIAL), TUTORIAL.read_text(encoding="utf-8")
    found = [float(number) for number in printed.partition("]")[0].lstrip("[").split()]
    assert sorted([found[:3], found[3:]]) == [[1, 0.1, 9], [2, 0.3, 4]]
    [table] = [block for language, block in BLOCK.findall(text) if language == "text"]
    assert re.sub(r"\d\.\d+e.\d+", "", table) in re.sub(r"\d\.\d+e.\d+", "", printed)
    quoted = " ".join(re.findall(r"^> (.*)", text, re.MULTILINE))
    page = (tmp_path / "outputs/question/report.html").read_text(encoding="utf-8")
    assert quoted in html.unescape(re.sub("</?strong>", "", page))
    included = re.findall(r"^\\in\w+(?:\[.*\])?\{(.*)\}", text, re.MULTILINE)
    assert len(included) == 2 and all((tmp_path / name).stat().st_size for name in included)
    assert "Overfull" not in latex(tmp_path / "paper/results.tex")


@pytest.mark.slow
def test_the_readmes_commands_run_in_a_clone(tmp_path):
    """Its .venv is this environment. So pip only resolves, and `make test` runs one file."""
    for name in ("Makefile", "pyproject.toml", "constraints.txt", "README.md"):
        shutil.copy(ROOT / name, tmp_path)
    for name in ("hep", "conf", "experiments", "ablations", "tests"):
        (tmp_path / name).symlink_to(ROOT / name)
    (programs := tmp_path / ".venv/bin").mkdir(parents=True)
    for name, module in {"python": "", "pip": "-m pip", "hep": "-m hep"}.items():
        (programs / name).write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} {module} "$@"\n')
        (programs / name).chmod(0o755)
    for name in ("has-bbob", "has-dev"):
        (tmp_path / ".venv" / name).touch()
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("MAKE", "ARGS", "PYTEST"))}
    environment = inherited | {"PATH": f"{programs}{os.pathsep}{os.environ['PATH']}"}
    added = {
        "make run": ["ARGS=seeds=1"],
        "hep run": ["seeds=2"],
        "make test": ["ARGS=tests/operators/test_shape.py"],
        "pip install": ["--dry-run", "--no-index", "--no-build-isolation"],
    }
    blocks = [block for language, block in BLOCK.findall(PAGES[0].read_text(encoding="utf-8")) if language == "bash"]
    for line in "".join(blocks).splitlines():
        words = shlex.split(line, comments=True)
        if words == ["hep", "ui"]:
            with subprocess.Popen(words, cwd=tmp_path, env=environment, stdout=subprocess.PIPE, text=True) as server:
                try:
                    link = next(re.search(r"http://127\.0\.0\.1:\d+", said) for said in server.stdout if "http" in said)
                    assert urlopen(f"{link[0]}/health").status == 200
                finally:
                    server.send_signal(signal.SIGTERM)
        else:
            run_in(tmp_path, *words, *added.get(" ".join(words[:2]), []), env=environment)
    assert len(load_results(tmp_path / "outputs/quickstart")) == 4 * 10 * 2
    assert (tmp_path / "outputs/quickstart/report.html").is_file()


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


def test_no_key_is_tabled_on_two_pages():
    tabled = [
        set(re.findall(r"^\| `((?:launcher|tracking|tune|suite)\.\w+)`", page.read_text("utf-8"), re.M))
        for page in PAGES
    ]
    assert [page.name for page, keys in zip(PAGES, tabled, strict=True) if keys] == ["configuration.md"]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


if __name__ == "__main__":
    run_page(Path(sys.argv[1]))
