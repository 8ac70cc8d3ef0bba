"""Python objects by name, as in "package.module:attribute"."""

import inspect
import os
import sys
from collections.abc import Callable
from functools import partial, reduce
from importlib import import_module
from types import ModuleType
from typing import Any

from .errors import SkyhaulError

UNSHOWN = "..."  # in a name, for what is not a plain value
_MOST_SHOWN = 20


def _words(name: str) -> list[str]:
    return name.replace(":", ".").split(".")


def is_code_name(text: object) -> bool:
    """Whether something has the form module:attribute."""
    return isinstance(text, str) and text.count(":") == 1 and all(map(str.isidentifier, _words(text)))


def _script_name() -> str | None:
    """The name by which another program would import the running script."""
    main = sys.modules["__main__"]
    spec = getattr(main, "__spec__", None)
    if spec:
        return spec.name
    stem, ending = os.path.splitext(os.path.basename(getattr(main, "__file__", None) or ""))
    return stem if ending == ".py" and stem.isidentifier() else None


def load_module(module: str, purpose: str) -> ModuleType:
    """Import a module, or say why that failed."""
    if module == _script_name() and module not in sys.modules:  # importing it would run it a second time
        return sys.modules["__main__"]
    try:
        return import_module(module)
    except SkyhaulError:
        raise
    except Exception as error:  # the user's code can raise anything
        raise SkyhaulError(f"Cannot import {module!r} for {purpose}: {type(error).__name__}: {error}") from error


def load(name: str) -> Any:
    """The object that module:attribute names."""
    if not is_code_name(name):
        raise SkyhaulError(f"{name!r} is not of the form module:attribute.")
    module_name, _, attribute = name.partition(":")
    module = load_module(module_name, name)
    try:
        return reduce(getattr, attribute.split("."), module)
    except AttributeError:
        raise SkyhaulError(f"Cannot find {name}: the module {module_name!r} has no {attribute!r}.") from None


def code_name(code: Any) -> str:
    """The module:attribute of a function or class; of any other object, that of its class."""
    if isinstance(code, str):
        return code
    if isinstance(code, partial):
        code = code.func
    if not hasattr(code, "__qualname__"):
        code = type(code)
    module = code.__module__
    if module == "__main__":
        module = _script_name() or module
    return f"{module}:{code.__qualname__}"


def full_name(code: Any) -> str:
    """`code_name`, followed by any arguments that are bound to the code. With those it can no longer be imported."""
    if isinstance(code, partial):
        arguments = [_shown(value) for value in code.args]
        arguments += [f"{key}={_shown(value)}" for key, value in code.keywords.items()]
        return f"{code_name(code)}({', '.join(arguments)})"
    if isinstance(code, str) or hasattr(code, "__qualname__"):
        return code_name(code)
    return f"{code_name(code)}({UNSHOWN})"


def _shown(value: object) -> str:
    if isinstance(value, int | float | str | None):
        return repr(value)
    if isinstance(value, list | tuple) and len(value) <= _MOST_SHOWN:
        return f"[{', '.join(map(_shown, value))}]"
    return full_name(value) if callable(value) else UNSHOWN


def short_name(code: object) -> str:
    """What a message or a table calls a function or class."""
    return _words(code_name(code))[-1]


def is_importable(code: object) -> bool:
    """Whether `code_name` leads back to this very object, as it does not for a lambda or a local class."""
    target: object = sys.modules.get(getattr(code, "__module__", ""))
    for name in getattr(code, "__qualname__", "").split("."):
        target = getattr(target, name, None)
    return target is code


def parameters_of(code: Callable[..., Any]) -> list[inspect.Parameter] | None:
    """The parameters of a function or class; None if it does not say, as compiled code may not."""
    try:
        if sys.version_info >= (3, 14):  # which would evaluate annotations, though they may name what is not imported
            from annotationlib import Format

            return list(inspect.signature(code, annotation_format=Format.FORWARDREF).parameters.values())
        return list(inspect.signature(code).parameters.values())
    except (TypeError, ValueError):
        return None
