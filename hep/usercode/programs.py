"""The files behind an optimiser that is a program, as far as its command shows them. Nothing is run."""

import os
import re
import shutil
from itertools import pairwise
from pathlib import Path

from hep.core.command import Command
from hep.core.errors import InputError
from hep.core.files import is_file
from hep.usercode.sources import INSTALLED, find_sources, users_file

_SCRIPT = re.compile(r"[^\s=]+\.(py|m|jl|[rR]|sh|js|jar|pl|rb|lua)")
_INTERPRETER = re.compile(r"python|pypy|octave|julia|Rscript|(ba)?sh$|node|java|perl|ruby|lua")


def find_program(command: Command) -> Path:
    """The file that a command starts. Refuses a command that cannot be run."""
    name, folder = command.words[0], command.folder
    if not folder.is_dir():
        raise InputError(f"cannot find {folder}, the folder in which {name} is to run")
    if os.sep in name:
        file = folder / name
    elif found := shutil.which(name):
        file = Path(found).absolute()
    else:
        advice = f"; for the file in {folder}, write ./{name}" if is_file(folder / name) else ""
        raise InputError(f"cannot find the program {name!r} on the PATH{advice}")
    place = "" if name.startswith(os.sep) else f" in {folder}"
    if not is_file(file):
        raise InputError(f"cannot find the program {name}{place}")
    if not os.access(file, os.X_OK):
        raise InputError(f"{name}{place} is not executable; use chmod +x, or put its interpreter before it")
    if _is_text_without_interpreter(file):
        raise InputError(f"{name}{place} is text with no #! line; add one, or put its interpreter before it")
    script = next((word for word in command.words[1:] if not word.startswith("-")), "")
    if _INTERPRETER.match(file.name) and _SCRIPT.fullmatch(script) and not is_file(folder / script):
        raise InputError(f"cannot find the script {script} in {folder}")
    return file


def _is_text_without_interpreter(file: Path) -> bool:
    if not os.access(file, os.R_OK):
        return False
    with file.open("rb") as stream:
        start = stream.read(256)
    return not start.startswith(b"#!") and b"\0" not in start


def named_by(command: Command) -> list[Path]:
    """The user's files that a command names, as in `table.txt`, `--table=table.txt` or `run('rival.m')`."""
    texts = [
        text
        for word in command.words
        for text in (word, word.partition("=")[2], *re.split(r"[\s'\"(),;=<>|&]+", word))
        if is_file(command.folder / text)
    ]
    return list(dict.fromkeys(filter(None, (users_file(command.folder / text, INSTALLED) for text in texts))))


def program_code(command: Command) -> list[Path]:
    """The user's program, and their scripts for Python or MATLAB with the files that those call.

    Any other file that the command names may be one that the program writes, which only a run can show.
    """
    program = find_program(command)
    files = [users_file(program, INSTALLED)]
    named = named_by(command)
    modules = [name.replace(".", os.sep) for flag, name in pairwise(command.words) if flag == "-m"]
    mains = [command.folder / f"{module}{end}" for module in modules for end in (".py", "/__main__.py")]
    for script in [*named, *filter(is_file, mains)]:
        if script.suffix == ".py":
            files += [script, *find_sources(str(script)).own]
    scripts = [script for script in named if script.suffix == ".m"]
    if scripts or program.name.startswith(("matlab", "octave")):
        files += _with_functions_called(command, scripts)
    return list(dict.fromkeys(filter(None, files)))


def _with_functions_called(command: Command, scripts: list[Path]) -> list[Path]:
    """MATLAB has no imports: any word may be a function, in a file of that name."""
    folders = dict.fromkeys([command.folder, *(script.parent for script in scripts)])
    functions = {file.stem: file for folder in reversed(folders) for file in folder.glob("*.m") if is_file(file)}
    found = list(scripts)
    texts = [*command.words[1:], *(script.read_text(encoding="latin-1") for script in scripts)]
    while texts:
        for name in sorted(functions.keys() & re.findall(r"\w+", texts.pop())):
            found.append(functions.pop(name))
            texts.append(found[-1].read_text(encoding="latin-1"))
    return found
