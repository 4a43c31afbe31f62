"""The names under which variants appear in tables, such as `hep[kappa=10,nu=3]`."""

from collections.abc import Mapping
from typing import Any

from hep.campaign.identity import without_folder


def extend_label(label: str, settings: Mapping[str, Any]) -> str:
    if not settings:
        return label
    listed = ",".join(f"{key}={show_value(value)}" for key, value in settings.items())
    return f"{label[:-1]},{listed}]" if label.endswith("]") else f"{label}[{listed}]"


def show_value(value: Any) -> str:
    """A setting as one would type it in an override."""
    if value is None:
        return "null"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, list):
        return f"[{','.join(map(show_value, value))}]"
    return str(without_folder(value))
