"""Text such as `range(1,5)` in a file, a keyword or a view, which means what it does in an override."""

import re
from typing import Any

_CALL = re.compile(r"(range|sort|shuffle|int|float|tag)\(")


def with_ranges(key: str, value: Any) -> Any:
    """Return the list that a range stands for, or a list with its ranges written out. Any other value is kept."""
    given = value if isinstance(value, list) else [value]
    if not any(map(_is_range, given)):
        return value
    from hep.study.sweeps import Sweeps  # Hydra is slow to import, and a report does without

    sweeps = Sweeps(key)
    items = []
    for item in given:
        read = sweeps.read(item) if _is_range(item) else [item]
        items += read if isinstance(read, list) else [read]
    return items


def _is_range(value: Any) -> bool:
    return isinstance(value, str) and bool(_CALL.match(value)) and "range(" in value and "${" not in value
