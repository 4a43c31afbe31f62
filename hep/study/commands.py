"""Giving each program's command its working folder: that of the file in which the command was written."""

import re
import shlex
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from hep.core.command import COMMAND, PROGRAM
from hep.core.files import Tree, is_file
from hep.study.configs import Config
from hep.study.schema import map_text


def anchor_commands(configs: Sequence[Config]) -> None:
    """Put `cd FOLDER &&` before each command, so that it holds in any other file, such as a campaign's config.yaml.

    Without a program among the variants, `command` is a setting like any other.
    """
    entries = [entry for each in configs for entry in (each.tree.get("variant", {}), *each.tree.get("variants", ()))]
    if all(entry.get("name") != PROGRAM for entry in entries):
        return
    for config in configs:
        for settings in _offered_to_programs(config.tree):
            if isinstance(settings, dict) and COMMAND in settings:
                settings[COMMAND] = map_text(settings[COMMAND], partial(_anchored, folders=config.folders))


def _offered_to_programs(tree: Tree) -> Iterator[object]:
    yield tree.get("variant")
    yield from (entry for entry in tree.get("variants", ()) if entry["name"] == PROGRAM)
    factors = tree.get("factors")
    for factor in factors.values() if isinstance(factors, dict) else ():
        if isinstance(factor, dict) and isinstance(factor.get("levels"), dict):
            yield from factor["levels"].values()


def _anchored(command: str, folders: Sequence[Path]) -> str:
    """The command, to be run in the first of the folders in which it names a file."""
    if re.match(r"cd '?/", command) or command == "???":
        return command
    folder = next((each for each in folders if any(is_file(each / word) for word in command.split())), folders[0])
    if " " in command and is_file(folder / command):  # the quotes of a lone path were taken for Hydra's
        command = shlex.quote(command)
    return f"cd {shlex.quote(str(folder.resolve()))} && {command}"
