"""The one error that a user's mistake raises, and help with wording it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class SkyhaulError(ValueError):
    """Bad input. The message names the cause and the way out."""


def unknown(kind: str, name: object, known: Iterable[str]) -> SkyhaulError:
    """The error for a name that is not among `known`, with the likely intent."""
    from difflib import get_close_matches

    choices = list(known)
    close = get_close_matches(str(name), choices, n=1)
    guess = f" Did you mean {close[0]!r}?" if close else ""
    return SkyhaulError(f"Unknown {kind} {name!r}.{guess} Known: {', '.join(choices) or 'none'}.")


@contextmanager
def needs_extra(extra: str, purpose: str) -> Iterator[None]:
    """Turn a failed import of an optional package into advice on what to install."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise SkyhaulError(
            f"{purpose} needs the {extra!r} extra ({error.name} is missing). "
            f'In a Skyhaul checkout run: pip install ".[{extra}]"'
        ) from None
