"""The files that a study is composed of, ours and the user's, served to Hydra in place of its own search path.

Hydra's global state and its ConfigStore are never touched, since they may belong to the user's own application.
"""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import product
from pathlib import Path
from typing import Any

from hep.algorithms.libraries.catalogue import library_of
from hep.algorithms.registry import default_settings, unknown_variant, variant_plugins
from hep.core.command import COMMAND, PROGRAM
from hep.core.errors import InputError, unknown
from hep.core.extent import MAX_DEPTH, TOO_DEEP, Tally
from hep.core.files import Tree, is_file, shipped_folder, with_home
from hep.core.messages import log
from hep.core.runs import CUSTOM
from hep.problems.suites import suite_plugins
from hep.study.files import copied, read_study_file
from hep.study.ordering import MAX_FILES, TOO_MANY_FILES, order_configs
from hep.study.schema import TuningStudy, listed
from hep.study.spelling import GROUPS, SUFFIXES, Pairs, as_tree, list_variants

_KEYS = {each.name for each in fields(TuningStudy)}
_SHIPPED = "(shipped)"
"""Marks our file where one of the user's with the same name builds on it."""


@dataclass
class Config:
    """One file, mapping or command line."""

    tree: Tree
    """Its keys, from the top of the study."""
    defaults: list[Any]
    """Its defaults list, as Hydra reads it."""
    file: Path | None = None
    choices: dict[str, str] | None = None
    """What a study chooses in each group. None for a file of a group."""
    folders: Sequence[Path] = (Path(),)
    """Where the paths in it may start."""


class Configs:
    """Finds and reads the configs of one study, and keeps each under a path by which Hydra asks for it.

    A file of a group has Hydra's usual path, such as `suite/cec2017`. A study is given a path as it is added.
    """

    def __init__(self, config_dirs: Sequence[Path] = ()) -> None:
        self._dirs = [with_home(folder) for folder in config_dirs]
        for folder in self._dirs:
            if not folder.is_dir():
                raise InputError(
                    f"--config-dir {folder} is not a folder; it should hold variant/, suite/ or experiment/"
                )
        self._configs: dict[str, Config] = {}
        self._reading: list[Path] = []
        self._contents: dict[Path, Tree] = {}
        self._options: dict[tuple[str, bool], dict[str, Path]] = {}
        self._tally = Tally()
        self._reads = 0

    def options(self, group: str, *, shipped: bool = False) -> dict[str, Path]:
        """Return the files of a group by name. One of the user's stands in for one of ours, unless `shipped` is set."""
        if (group, shipped) not in self._options:
            self._options[group, shipped] = self._find_options(group, shipped)
        return self._options[group, shipped]

    def _find_options(self, group: str, shipped: bool) -> dict[str, Path]:
        if group == "experiment":
            folders = [shipped_folder("experiments"), shipped_folder("ablations")]
        else:
            folders = [shipped_folder("conf") / group]
        if not shipped:
            folders += [folder / group for folder in reversed(self._dirs)]
        return {
            str(file.relative_to(folder).with_suffix("")): file
            for folder in filter(os.path.isdir, folders)
            for file in sorted(folder.glob("**/*" if folder.parent in self._dirs else "*"))
            if file.suffix.lower() in SUFFIXES and not any(part[0] == "." for part in file.relative_to(folder).parts)
        }

    def offers(self, group: str, name: Any) -> bool:
        """Whether `group=name` is a choice: a file, a plug-in or a library's optimiser."""
        return isinstance(name, str) and (name in self.options(group) or _needs_no_file(group, name))

    def refusal(self, group: str, name: Any) -> InputError:
        """Return the error for a name that the group does not offer."""
        if group == "variant":
            return unknown_variant(name, self.options(group))
        return unknown(group, name, [*self.options(group), *(suite_plugins() if group == "suite" else ())])

    def option(self, group: str, name: Any) -> Path:
        """Return the file that `group=name` stands for, with a warning if it hides one of ours."""
        if not isinstance(name, str) or name not in (options := self.options(group)):
            raise unknown(group, name, self.options(group))
        file = options[name]
        ours = self.options(group, shipped=True).get(name)
        if ours != file and (ours or _needs_no_file(group, name)) and file.resolve() not in self._reading:
            log.warning(f"{file} is used in place of the {'shipped' if ours else 'installed'} {group} {name}")
        return file

    def find_study(self, word: str, folder: Path = Path()) -> Path:
        """Return the study file that a path or an experiment's name stands for. The user's own files come first."""
        name = word.removeprefix("/").removeprefix("experiment/")
        experiments = self.options("experiment")
        for start, suffix in product([folder, *self._dirs], ("", *SUFFIXES)):
            path = start / with_home(word + suffix)
            if is_file(path) and (suffix or word not in experiments) and path.resolve() not in self._reading[-1:]:
                return path
        if name in experiments:
            own = experiments[name].resolve() in self._reading  # a file may build on the shipped one of its name
            shipped = self.options("experiment", shipped=True)
            return shipped.get(name, experiments[name]) if own else self.option("experiment", name)
        if os.path.isdir(folder / word):  # noqa: PTH112
            raise InputError(f"{word} is a folder; name a study file, such as the config.yaml of a campaign")
        if word.lower().endswith(SUFFIXES) or "/" in name:
            stem = Path(word).stem
            hint = f"; the shipped study is run by its name, {stem}" if stem in experiments else ""
            raise InputError(f"there is no study file {word}{hint}")
        raise unknown("study", word, experiments)

    def add_file(self, file: Path) -> str:
        """Add a study file, with the studies that it extends. Gives its path for Hydra."""
        content = self._read(file)
        if file.resolve() in self._reading:
            raise InputError(f"{file} extends itself, through its defaults")
        if len(self._reading) > MAX_DEPTH:
            raise InputError(f"the chain of defaults {TOO_DEEP}")
        self._reading.append(file.resolve())
        try:
            return self.add(list(self._variant_as_study(content, file).items()), file)
        except InputError as error:
            raise InputError(str(error) if str(file) in str(error) else f"{file}: {error}") from None
        finally:
            self._reading.pop()

    def _read(self, file: Path) -> Tree:
        """Return a file's keys. It counts each time that it is asked for, since files can multiply one another."""
        self._reads += 1
        if self._reads > MAX_FILES:
            raise InputError(TOO_MANY_FILES)
        if file not in self._contents:
            self._contents[file] = read_study_file(file)
        self._tally.add(str(file), self._contents[file])
        return copied(self._contents[file])

    def add(self, pairs: Pairs, file: Path | None = None) -> str:
        """Add the keys of a study, and return its path for Hydra.

        However the study spells a choice in a group, Hydra gets it as an override.
        """
        folders = self._folders(file)
        defaults = []
        chosen = []
        entries = [entry for key, value in pairs if key == "defaults" for entry in listed(value or [])]
        if len(entries) > MAX_FILES:
            raise InputError(TOO_MANY_FILES)
        for key, value in [*(pair for entry in entries for pair in _group_and_choice(entry)), *pairs]:
            if key is None:
                defaults.append(value if value == "_self_" else self.add_file(self.find_study(value, folders[0])))
            elif key == "experiment" or (key not in _KEYS and isinstance(value, str) and self.options(key)):
                if value is not None:  # a group that is no key, such as a user's debug/, holds studies too
                    before_self = len(defaults) - 1 if defaults[-1:] == ["_self_"] else len(defaults)
                    defaults.insert(before_self, self.add_file(self.option(key, value)))
            elif key != "defaults":
                chosen.append((key, value))
        tree = as_tree(chosen, folders)
        choices = {}
        overrides = []
        list_variants(tree, folders)
        for group in GROUPS:
            if "name" not in tree.get(group, {}):
                continue
            name = choices[group] = tree[group].pop("name")
            if isinstance(name, str) and ("${" in name or (group == "suite" and "," in name)):  # not one file
                users = self.options(group).keys() - self.options(group, shipped=True).keys()
                if own := [each for each in name.split(",") if each in users]:
                    raise InputError(f"suite={name}: only the built-in suites can be joined, and {own[0]} is a file")
                tree[group][GROUPS[group]] = name
                name = None
            elif not self.offers(group, name):
                raise self.refusal(group, name)
            overrides.append({f"override /{group}": name})
        if "_self_" not in defaults:
            defaults.append("_self_")
        path = f"study{len(self._configs)}"
        self._configs[path] = Config(tree, defaults + overrides, file, choices, folders)
        return path

    def in_order(self, defaults: list[Any]) -> tuple[list[Config], dict[str, str | None]]:
        """Return the configs that a defaults list comes to, and the choice in each group. Later configs win."""
        self._configs["root"] = Config({}, [*defaults, "_self_"])
        paths, choices = order_configs("root", self._defaults_of)
        return [self._configs[path] for path in paths], choices

    def _defaults_of(self, path: str) -> list[Any] | None:
        group, _, option = path.partition("/")
        if path not in self._configs:
            if not self.offers(group, option.removeprefix(_SHIPPED)):
                return None
            self._configs[path] = self._read_option(group, option)
        return self._configs[path].defaults

    def _read_option(self, group: str, option: str) -> Config:
        name = option.removeprefix(_SHIPPED)
        ours = self.options(group, shipped=True)
        if name not in (self.options(group) if option == name else ours):
            return Config({group: {"name": name} | ({"label": None} if group == "variant" else {})}, [])
        file = self.option(group, name) if option == name else ours[name]
        content = self._read(file)
        defaults = listed(content.pop("defaults", None) or [])
        for place, base in enumerate(defaults):
            if isinstance(base, str) and base != "_self_":
                base = re.sub(rf"^/?{group}/|@.*|\.ya?ml$", "", base)
                if not self.offers(group, base):
                    raise InputError(f"{file}, defaults: {self.refusal(group, base)}")
                if base == name and (name in ours or _needs_no_file(group, name)):
                    base = _SHIPPED + base
                defaults[place] = f"/{group}/{base}"
        at_top = any(key.partition(".")[0] == group for key in content)  # as after `# @package _global_`
        tree = as_tree([(key if at_top else f"{group}.{key}", content[key]) for key in content], self._folders(file))
        own = tree.setdefault(group, {})
        if own.get("name") == name and name not in ours:  # Hydra's users often repeat a file's name in it
            del own["name"]
        if group == "variant":
            own |= {"name": name, "label": None} if file == ours.get(name) else {"label": own.get("label", name)}
        if not defaults and own.keys() & {"objective", "objectives", "optimizer"}:
            own.setdefault("name", CUSTOM)
        elif not defaults and COMMAND in own:
            own.setdefault("name", PROGRAM)
        return Config(tree, defaults, file, folders=self._folders(file))

    def _folders(self, file: Path | None) -> list[Path]:
        """Return where the paths in a file may start. A config folder's code is often in the project around it."""
        inside = [folder.resolve() for folder in self._dirs if file and file.resolve().is_relative_to(folder.resolve())]
        folders = [file.parent if file else Path()]
        if inside:
            folders += [inside[0], inside[0].parent, Path()]
        return folders

    def _variant_as_study(self, content: Tree, file: Path) -> Tree:
        """Turn a file in the style of conf/variant into a study of that one variant. Any other is returned as it is."""
        name = content.get("name")
        bases = [base for base in listed(content.get("defaults")) if base != "_self_"]
        own = {key: value for key, value in content.items() if key != "defaults"}
        if len(bases) == 1 and self.offers("variant", bases[0]) and not own.keys() & _KEYS - {"name"}:
            return {"variants": [{"label": name or file.stem} | own | {"name": bases[0]}]}
        if name and self.offers("variant", name):
            settings = own.keys() - _KEYS if _needs_no_file("variant", name) else default_settings(name)
            if own.keys() & {*settings, "label", "optimizer"}:
                return {"variants": [content]}
        return content


def _needs_no_file(group: str, name: str) -> bool:
    if group == "variant":
        return name == PROGRAM or bool(library_of(name)) or name in variant_plugins()
    return group == "suite" and name in suite_plugins()


def _group_and_choice(entry: Any) -> list[tuple[Any, Any]]:
    """Return the groups and choices in one entry of a defaults list. The group is None for a study or `_self_`."""
    if isinstance(entry, dict):
        return [(re.sub(r"^(override |optional |/)+", "", key), value) for key, value in entry.items()]
    group, _, name = str(entry).removeprefix("/").partition("/")
    return [(group, name) if group in GROUPS and name else (None, str(entry))]
