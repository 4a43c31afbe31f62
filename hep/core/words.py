"""Lists in a command's words, whose items may be labels such as `hep[kappa=10,nu=3]`."""

from collections.abc import Iterator


def split_outermost(text: str, separator: str) -> list[str]:
    """Split text at each separator that is outside all brackets and quotes. Raises `ValueError` if one is left open."""
    cuts = [place for place, character in _outermost(text) if character == separator]
    return [text[start + 1 : end] for start, end in zip([-1, *cuts], [*cuts, len(text)], strict=True)]


def _outermost(text: str) -> Iterator[tuple[int, str]]:
    """Yield the characters that are outside all brackets and quotes, with their places."""
    depth = 0
    quote = ""
    previous = ""  # the last character that is no space
    for place, character in enumerate(text):
        if quote:
            quote = "" if character == quote else quote
        elif character in "'\"" and previous in "[{,:":  # elsewhere it is an apostrophe
            quote = character
        elif character in "[{(":
            depth += 1
        elif character in "]})":
            depth -= 1
        elif not depth:
            yield place, character
        if not character.isspace():
            previous = character
    if depth or quote:
        raise ValueError("a bracket or a quote has no partner")


def unquoted(text: str) -> str:
    """Return an item without the space and any quotes around it."""
    text = text.strip()
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text
