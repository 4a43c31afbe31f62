"""Refusing a run whose arrays cannot fit in memory. Each algorithm says how large its own are."""

from hep.core.errors import InputError
from hep.core.machine import usable_memory

BYTES_A_NUMBER = 8
_ALWAYS_FITS = 50_000_000
"""In bytes. Asking the system takes longer than a small run does."""


def refuse_unless_fits(name: str, dim: int, numbers: float) -> None:
    """Refuse a run of the optimiser `name` in `dim` variables if this process cannot hold so many numbers at once."""
    needed = numbers * BYTES_A_NUMBER
    if needed > _ALWAYS_FITS and needed > (usable := usable_memory()):
        raise too_large(name, dim, needed, f"this process may use {show_bytes(usable)} more")


def too_large(name: str, dim: int, needed: float, limit: str) -> InputError:
    """Return the error for a run that needs so many bytes. `limit` is a clause on how many there are."""
    return InputError(
        f"{name} needs at least {show_bytes(needed)} of memory for {dim:,} variables, and {limit}; "
        "use a smaller population, fewer variables or another optimiser"
    )


def show_bytes(size: float) -> str:
    """Write an amount of memory, as in `1.5 GB`."""
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.0f} MB"
