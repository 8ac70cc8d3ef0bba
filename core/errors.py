"""The one error that a user's mistake raises, and help with wording it."""

import os
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class SkyhaulError(ValueError):
    """Bad input. The message names the cause and the way out."""


class UnknownSetting(SkyhaulError, TypeError):
    """Also a `TypeError`, since libraries that try a keyword of their own expect one."""

    def __init__(self, message: str) -> None:
        super().__init__(message.partition(" was raised from the environment creator")[0])  # gym.make adds all kwargs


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


def described(error: BaseException) -> str:
    """An error in one line. One of ours says all; any other is a bug to find, so it gets its place."""
    place = traceback.extract_tb(error.__traceback__)[-1]
    is_ours = type(error).__module__.startswith("skyhaul.")
    where = "" if is_ours else f" ({os.path.basename(place.filename)}, line {place.lineno})"
    return f"{type(error).__name__}: {error}{where}"
