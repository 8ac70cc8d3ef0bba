"""The one error that a user's mistake raises, and help with wording it."""

import os
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import FrameType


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


def is_installed(file: str) -> bool:
    """Whether a source file belongs to an installed package."""
    return not {"site-packages", "dist-packages"}.isdisjoint(file.split(os.sep))


def _package(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__")).partition(".")[0]


def _users_place(error: BaseException) -> tuple[FrameType, int] | None:
    """The last line that ran of the user's own code: what is not installed, or else the package that we called."""
    not_users = {"skyhaul", *sys.stdlib_module_names} - {"__main__"}
    outside = [place for place in traceback.walk_tb(error.__traceback__) if _package(place[0]) not in not_users]
    local = [place for place in outside if not is_installed(place[0].f_code.co_filename)]
    called = [place for place in outside if _package(place[0]) == _package(outside[0][0])]
    places = local or called
    return places[-1] if places else None


def described(error: BaseException) -> str:
    """An error in one line, with the place in the user's code that led to it."""
    text = f"{type(error).__name__}: {error}"
    place = _users_place(error)
    if place is None and not type(error).__module__.startswith("skyhaul."):  # a bug of ours
        *_, place = traceback.walk_tb(error.__traceback__)
    if place is None:
        return text
    frame, line = place
    return f"{text} ({os.path.basename(frame.f_code.co_filename)}, line {line})"
