"""From words, files and keywords to a typed study.

Hydra puts the files in order, from their defaults lists and the choices in each group, and they are merged over the
schema's defaults. A few rules go beyond a merge, such as that function numbers belong to a suite.
"""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import cache, reduce
from itertools import combinations, product
from pathlib import Path
from typing import Any, TypeVar

from hep.algorithms.registry import default_settings, variant_plugins
from hep.core.command import COMMAND, PROGRAM
from hep.core.errors import InputError
from hep.core.extent import MAX_DEPTH, TOO_DEEP, Tally
from hep.core.files import Tree, shipped_folder
from hep.core.messages import log
from hep.core.runs import CUSTOM
from hep.core.wording import listing, show_value
from hep.study.bounds import as_lists
from hep.study.commands import anchor_commands
from hep.study.configs import Config, Configs
from hep.study.conversion import checked
from hep.study.interpolation import filled_in
from hep.study.overrides import read_words
from hep.study.schema import AUTO, BUDGET_KEYS, Study, TuningStudy, VerdictConfig, listed
from hep.study.sharing import Takers
from hep.study.spelling import GROUPS, SUFFIXES, check_variant_count

S = TypeVar("S", bound=Study)
_OPEN_GROUPS = [{group: None} for group in GROUPS if group != "variant"]
"""Start a defaults list, so that a study can override them. Variants are composed one by one, as there may be many."""


def load_study(
    schema: type[S],
    words: Sequence[str],
    keywords: Tree | None = None,
    mapping: Tree | None = None,
    config_dirs: Sequence[Path] = (),
) -> S:
    """Compose `[STUDY] key=value ...`. Keywords count as further words, and a mapping as the study's file."""
    study = _composed(schema, words, keywords, mapping, config_dirs, for_program=True)
    has_command = any(word.lstrip("+").startswith(f"variant.{COMMAND}=") for word in words)
    if has_command and all(entry["name"] != PROGRAM for entry in study.variants):  # it is some function's own keyword
        return _composed(schema, words, keywords, mapping, config_dirs, for_program=False)
    return study


def _composed(
    schema: type[S],
    words: Sequence[str],
    keywords: Tree | None,
    mapping: Tree | None,
    config_dirs: Sequence[Path],
    *,
    for_program: bool,
) -> S:
    configs = Configs(config_dirs)
    variants = dict.fromkeys([*configs.options("variant"), *variant_plugins()])
    named, pairs = read_words(words, [name for name in variants if name != CUSTOM], for_program=for_program)
    if named and mapping is not None:
        raise InputError(
            f"both {named} and a mapping are given; to build on it, put defaults: [{named}] in the mapping"
        )
    pairs += (keywords or {}).items()
    last = dict(pairs)
    paths = [configs.add_file(shipped_folder("conf") / "config.yaml")]
    paths += [configs.add_file(configs.find_study(named))] if named else []
    paths += [configs.add(list(mapping.items()))] if mapping else []
    paths += [configs.add([(key, value) for key, value in pairs if value is last[key]])]
    ordered, choices = configs.in_order([*_OPEN_GROUPS, *paths])
    anchor_commands(ordered)
    studies = [config for config in ordered if config.choices is not None]
    base, *files, given = studies
    suite = _drop_replaced(studies, choices["suite"])
    replaced_budgets = _drop_replaced_budgets(ordered)
    _pick_variants(given.tree, [config.tree for config in (base, *files)])

    # The suite's own name is what `hep run` takes, so a tuning study needs another.
    name = suite.replace(",", "+") + ("_tuning" if issubclass(schema, TuningStudy) else "")
    base.tree.setdefault("name", next((config.file.stem for config in reversed(files) if config.file), name))
    values = _merged(schema, ordered)
    _settle_variants(values, given.tree, configs)
    anchor_commands([Config(values, [])])  # a variant's file may have turned out to hold a program
    _write_out_bounds(values["suite"])
    study: S = checked(schema, values, final=True)

    for line in replaced_budgets:
        log.warning(line)
    for key, value in pairs:
        if value is not last[key] and value != last[key]:
            log.warning(f"{key}={show_value(value)} is ignored: a later word sets the same key")
    for key in ("uri", "artifacts", "experiment"):
        if study.tracking.kind == "none" and getattr(study.tracking, key):
            log.warning(f"tracking.{key} is ignored, since tracking=none")
    if isinstance(study, TuningStudy) and study.verdict != VerdictConfig():
        log.warning("the keys of verdict are ignored, since they are for `hep run`")
    elif study.seeds != AUTO and study.verdict.max_seeds != VerdictConfig.max_seeds:
        log.warning("verdict.max_seeds is ignored, since seeds is not auto")
    if study.launcher.kind != "slurm" and (unused := [f"launcher.{key}" for key in study.launcher.slurm_keys()]):
        verb = "is" if len(unused) == 1 else "are"
        log.warning(f"{listing(unused, 10)} {verb} ignored, since the launcher is {study.launcher.kind} and not slurm")
    return study


def _merged(schema: type, ordered: Sequence[Config]) -> Tree:
    """The schema's defaults with the configs over them, and every `${...}` filled in."""
    for below, above in combinations(ordered, 2):
        _drop_reshaped(below.tree, above.tree)
    tree = asdict(schema())
    for each in ordered:
        try:
            tree = _over(tree, checked(schema, each.tree))
        except InputError as error:
            raise InputError(f"{each.file}: {error}" if each.file else str(error)) from None
    return filled_in(tree)


def _over(below: Tree, above: Tree) -> Tree:
    """The keys of both. Two mappings are merged, and any other value from `above` replaces the one below."""
    merged = below | above
    for key in below.keys() & above.keys():
        if isinstance(below[key], dict) and isinstance(above[key], dict):
            merged[key] = _over(below[key], above[key])
    return merged


def _drop_reshaped(below: Tree, above: Tree) -> None:
    """Remove from `below` what `above` gives another shape. So `factors=null` clears what it would merge with."""
    for key in below.keys() & above.keys():
        if isinstance(below[key], dict) and isinstance(above[key], dict):
            _drop_reshaped(below[key], above[key])
        elif isinstance(below[key], dict) or isinstance(above[key], dict):
            del below[key]


def _drop_replaced(studies: Sequence[Config], suite_file: str | None) -> str:
    """Remove what earlier studies wrote in the place of a later choice in a group. Gives the chosen suite."""
    for below, above in combinations(studies, 2):
        for group in above.choices or ():
            below.tree.get(group, {}).pop(GROUPS[group], None)
    written_for: list[str] = []
    for each in studies:
        written_for.append((each.choices or {}).get("suite") or written_for[-1])
    suite = suite_file or written_for[-1]
    # Function numbers and sizes mean nothing in another suite.
    dropped = [each.tree.pop("suite", None) for each, old in zip(studies, written_for, strict=True) if old != suite]
    if any(dropped):
        log.warning(f"suite={suite} replaces the study's suite, with its functions and dimensions")
    return suite


def _drop_replaced_budgets(ordered: Sequence[Config]) -> list[str]:
    """Let a later `budget` replace an earlier `budget_per_dim`, and the reverse. Gives the lines that say so."""
    lines = []
    in_force: Tree = {}
    for config in ordered:
        given = [key for key in BUDGET_KEYS if config.tree.get(key) is not None]
        if len(given) > 1:
            reason = "budget and budget_per_dim are both given; keep one of them"
            raise InputError(f"{config.file}: {reason}" if config.file else reason)
        if given:
            (key,) = given
            (other,) = set(BUDGET_KEYS) - {key}
            if in_force.get(other) is not None and other not in config.tree:
                lines.append(
                    f"{key}={show_value(config.tree[key])} replaces the study's {other}={show_value(in_force[other])}"
                )
            config.tree[other] = None
        in_force |= {key: config.tree[key] for key in BUDGET_KEYS if key in config.tree}
    return lines


def _pick_variants(given: Tree, earlier: Sequence[Tree]) -> None:
    """Replace each name in `variant=` by the study's own entries that it picks: by label, or the user's own."""
    if "variants" not in given:
        return
    entries = next(tree["variants"] for tree in reversed(earlier) if "variants" in tree)
    by_name: dict[str, list[Tree]] = {}
    for entry in entries:
        if isinstance(entry.get("label"), str):
            by_name.setdefault(entry["label"], []).append(entry)
    for name, key in ((CUSTOM, "optimizer"), (PROGRAM, COMMAND)):
        if key not in given.get("variant", {}):
            by_name.setdefault(name, [entry for entry in entries if entry["name"] == name])
    picked: list[Tree] = []
    for chosen in given["variants"]:
        own = by_name.get(chosen["name"]) if chosen.keys() == {"name"} else None
        picked += own or [chosen]
        check_variant_count(len(picked))
    given["variants"] = picked


def _settle_variants(values: Tree, given: Tree, configs: Configs) -> None:
    """Put each variant's file under the study's settings, and the given `variant.` keys over them."""
    shared, typed = values["variant"], dict.fromkeys(given.get("variant", {}))
    entries = _with_files(values["variants"], cache(lambda name: _from_file(name, shared, configs)))
    offers = [shared, *_levels(values["factors"])]
    if "variants" in given:
        for key in [key for key in shared if key not in typed]:
            if not any(Takers(entries, offers).can_take(key, listed(shared[key]))):
                log.warning(f"the study's variant.{key} is left out: none of the chosen variants has that setting")
                del shared[key]
    if "label" in typed and len(entries) == 1:
        entries[0] |= {key: shared.pop(key) for key in typed}
    overriding = [key for key in typed if key in shared and key != "label"]
    for entry, key in product(entries, overriding):
        entry.pop(key, None)
    for key in overriding:
        for entry, takes in zip(entries, Takers(entries, offers).can_take(key, listed(shared[key])), strict=True):
            if takes and entry.get("label"):
                # As a sweep of one value, the setting shows in a label that would otherwise no longer be true.
                entry[key] = listed(shared[key])
    values["variants"] = entries


def _write_out_bounds(suite: Tree) -> None:
    """Turn each objective's bounds into lists, and count them: `[(0, 1)] * 100000` is short for much."""
    tally = Tally()
    for entry in listed(suite["objectives"]):
        if isinstance(entry, dict) and "bounds" in entry:
            entry["bounds"] = as_lists(entry["bounds"])
            tally.add("suite.objectives", entry["bounds"])


def _levels(factors: Any) -> list[Tree]:
    """The settings of each level of each factor."""
    typed = checked(Study, {"factors": factors}, final=True).factors
    return [level for factor in typed.values() for level in factor.levels.values() if level]


def _with_files(entries: list[Tree], read: Callable[[str], list[Tree]]) -> list[Tree]:
    """The entries with each name, that of a variant's file or of a study's, replaced by what `read` finds there."""
    result = []
    for entry in entries:
        own = {key: value for key, value in entry.items() if key != "name"}
        result += [found | own for found in read(str(entry["name"]))]
        check_variant_count(len(result))
    return result


def _from_file(name: str, shared: Tree, configs: Configs, within: Sequence[str] = ()) -> list[Tree]:
    """The variants that a name stands for. `within` are the files that have led to it."""
    if name in within:
        raise InputError(f"{name} names itself as a variant")
    if len(within) > MAX_DEPTH:
        raise InputError(f"{within[0]}, with the files that it names as variants, {TOO_DEEP}")
    if name.lower().endswith(SUFFIXES):
        ordered, _ = configs.in_order([*_OPEN_GROUPS, configs.add_file(Path(name))])
        anchor_commands(ordered)
        held = _merged(TuningStudy, ordered)
        if not held["variants"]:
            raise InputError(f"{name} holds no variant; it should read like `variant: {{name: hep, kappa: 10}}`")
        inner = [{"name": each["name"]} | held["variant"] | each for each in held["variants"]]
        return _with_files(inner, cache(lambda other: _from_file(other, shared, configs, [*within, name])))
    if not configs.offers("variant", name):
        raise configs.refusal("variant", name)
    ordered, _ = configs.in_order([{"variant": name}])
    anchor_commands(ordered)
    for config in ordered:
        if others := sorted(config.tree.keys() - {"variant"}):
            raise InputError(f"{config.file}: a variant's file cannot set {others[0]}; put that in a study")
    held = filled_in(reduce(_over, (config.tree for config in ordered)))["variant"]
    if "name" not in held:
        raise InputError(f"{ordered[-2].file} must build on a variant, as in `defaults: [hep]`, or name an `optimizer`")
    usual = default_settings(held["name"]) | {"label": None}
    held = {key: value for key, value in held.items() if key not in shared and (key, value) not in usual.items()}
    return [{"name": held["name"]} | held]
