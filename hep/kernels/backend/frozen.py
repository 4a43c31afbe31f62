"""The global names whose values a kernel freezes into its machine code, and the refusal if one has been replaced."""

from collections.abc import Iterator, Sequence
from types import CodeType, FunctionType, ModuleType
from typing import Any

from hep.kernels import ReplacedInKernel
from hep.kernels.replacements import Namespace, is_watched, replaced_in, replaced_names

_OPERATORS = "hep.kernels.backend.lanes."  # it defines + and * on lanes, which kernels use without naming anything


def names_read(*functions: Any) -> Iterator[tuple[Namespace, set[str]]]:
    """Yield the globals of watched modules, with the names that these functions and all they call may read there."""
    pending = list(functions)
    seen = set()
    while pending:
        function = _python_function(pending.pop())
        if function is None or function in seen or not is_watched(function.__globals__):
            continue
        seen.add(function)
        names = _names_in(function.__code__)
        values = [function.__globals__.get(name) for name in names]
        modules = [vars(value) for value in values if isinstance(value, ModuleType) and is_watched(vars(value))]
        for namespace in [function.__globals__, *modules]:
            yield namespace, names
            pending += [namespace[name] for name in names if name in namespace]


def replaced_under(*functions: Any) -> list[str]:
    """The replaced names that compiling these functions would freeze."""
    found = {name for name in replaced_names() if name.startswith(_OPERATORS)}
    for namespace, names in names_read(*functions):
        found |= replaced_in(namespace, names)
    return sorted(found)


def refuse_replaced(names: Sequence[str], kernel: str) -> None:
    """Raise `ReplacedInKernel` if there are any `names`, which the kernel of that name would have to follow."""
    if names:
        verb = "has" if len(names) == 1 else "have"
        raise ReplacedInKernel(
            f"{' and '.join(names)} {verb} been replaced, but {kernel} is compiled and cannot follow that; "
            "undo it, and pass your own part as a setting (docs/parts.md) or edit the source"
        )


def _python_function(value: Any) -> FunctionType | None:
    """The function itself, or the one behind a kernel, an intrinsic, a `compilable` function or a property."""
    if isinstance(value, property):
        value = value.fget
    elif callable(value) and not isinstance(value, type):
        value = getattr(value, "__dict__", {}).get("__wrapped__", value)
    return value if isinstance(value, FunctionType) else None


def _names_in(code: CodeType) -> set[str]:
    """The names of globals and attributes in some code, and in the functions defined inside it."""
    inner = [_names_in(constant) for constant in code.co_consts if isinstance(constant, CodeType)]
    return set(code.co_names).union(*inner)
