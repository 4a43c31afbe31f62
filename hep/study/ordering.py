"""Hydra's reading of defaults lists, on configs that we serve it.

Its public way in needs its global state, which may belong to the user's own application. So this takes two of its
internal modules, and nothing but composing a study depends on them.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import hydra
from hydra.errors import HydraException
from omegaconf import OmegaConf

from hep.core.errors import InputError, first_line

MAX_FILES = 1000
TOO_MANY_FILES = f"the study is put together from more than {MAX_FILES:,} files, repeats included, which is the limit"

DefaultsOf = Callable[[str], list[Any] | None]
"""The defaults list of the config at a path, or None if there is no such config."""


def order_configs(root: str, defaults_of: DefaultsOf) -> tuple[list[str], dict[str, str | None]]:
    """Return the paths of the configs that `root` comes to, and the choice in each group. Later configs win."""
    try:
        from hydra._internal.defaults_list import create_defaults_list

        with version_base_kept():
            found = create_defaults_list(_repository(defaults_of), root, [], prepend_hydra=False, skip_missing=False)
        return [str(each.config_path) for each in found.defaults], found.overrides.known_choices
    except RecursionError:
        raise InputError("the files of --config-dir build on one another in a circle, by their defaults") from None
    except (HydraException, ValueError) as error:
        raise InputError(first_line(error)) from None
    except (ImportError, AttributeError, TypeError) as error:
        cause = first_line(error).partition(" (/")[0]  # an ImportError ends with a path
        raise InputError(
            f"hep cannot compose a study with Hydra {hydra.__version__} ({cause}); "
            "install hep again, which brings a version that it can use"
        ) from error


def _repository(defaults_of: DefaultsOf) -> Any:
    from hydra._internal.config_repository import ConfigRepository
    from hydra.plugins.config_source import ConfigResult

    class Repository(ConfigRepository):
        def __init__(self) -> None:
            self.sources = []  # it has no search path
            self.loads = 0

        def config_exists(self, config_path: str) -> bool:
            return defaults_of(config_path) is not None

        def load_config(self, config_path: str) -> ConfigResult | None:
            if (defaults := defaults_of(config_path)) is None:
                return None
            self.loads += 1
            if self.loads > MAX_FILES:
                raise InputError(TOO_MANY_FILES)
            parsed = self._create_defaults_list(config_path, OmegaConf.create(defaults))
            return ConfigResult("hep", config_path, OmegaConf.create(), {"package": None}, parsed)

    return Repository()


@contextmanager
def version_base_kept() -> Iterator[None]:
    """Restore Hydra's `version_base` after the block. Its parsers set 1.1 if the application has not chosen one."""
    with ExitStack() as stack:
        with suppress(ImportError, AttributeError):  # the class is private
            from hydra.version import VersionBase

            chosen = VersionBase.instance()
            stack.callback(setattr, chosen, "version_base", chosen.version_base)
        yield
