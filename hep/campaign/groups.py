"""The Hydra groups in `conf/`."""

from functools import cache
from importlib.resources import files
from typing import Any

from hydra import compose, initialize_config_module
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from hep.campaign.trees import Tree
from hep.core.errors import InputError, unknown

_PACKAGE = "hep.conf"


@cache
def options(group: str) -> list[str]:
    """The choices in a group; none if there is no such group."""
    folders = [folder for folder in files(_PACKAGE).iterdir() if folder.name == group and folder.is_dir()]
    names = [file.name for folder in folders for file in folder.iterdir()]
    return sorted(name.removesuffix(".yaml") for name in names if name.endswith(".yaml"))


def base_config() -> Tree:
    return _compose("config")


def option(group: str, name: Any) -> Tree:
    """What `group=name` stands for."""
    if name not in options(group):
        raise unknown(group, name, options(group))
    return dict(_compose(f"{group}/{name}")[group])


@cache
def _compose(config_name: str) -> Any:
    with initialize_config_module(_PACKAGE, version_base="1.3"):
        return OmegaConf.to_container(compose(config_name))


def interpolated(config: Tree) -> Any:
    """The config with `${key}` and `${oc.env:NAME}` filled in."""
    if "${" not in repr(config):
        return config
    try:
        return OmegaConf.to_container(OmegaConf.create(config), resolve=True)
    except OmegaConfBaseException as error:
        reason = str(error).splitlines()[0]
        raise InputError(
            f"{error.full_key}: cannot fill in its ${{...}} ({reason}); write \\${{ for the text"
        ) from None
