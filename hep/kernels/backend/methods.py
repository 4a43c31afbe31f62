"""Named tuples whose methods and properties can be used in kernels. numba itself gives kernels only the fields."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from numba import typeof, types
from numba.extending import models, overload_attribute, overload_method, register_model, typeof_impl


class _TupleWithMethods(types.NamedTuple):
    """numba's type of such a tuple. What is defined for it does not touch a user's own named tuples."""


register_model(_TupleWithMethods)(models.TupleModel)


def compile_methods(kind: Any, *names: str) -> list[Any]:
    """Let kernels use these methods and properties of the named tuple class `kind`. Returns their functions."""
    typeof_impl.register(kind)(lambda value, context: _TupleWithMethods([typeof(field) for field in value], kind))
    functions = []
    for name in names:
        member = getattr(kind, name)
        if isinstance(member, property):
            function, overload = member.fget, overload_attribute
        else:
            function, overload = member, overload_method
        overload(_TupleWithMethods, name, strict=False)(_chooser(kind, function))
        functions.append(function)
    return functions


def _chooser(kind: Any, function: Any) -> Callable[..., Any]:
    """numba calls the result with the types of the arguments, and compiles the function that it returns."""

    @wraps(function)
    def choose(own: Any, *others: Any) -> Any:
        return function if own.instance_class is kind else None

    return choose
