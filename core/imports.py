"""Python objects by name, as in "package.module:attribute"."""

import os
import sys
from functools import partial, reduce
from importlib import import_module
from types import ModuleType
from typing import Any

from .errors import SkyhaulError


def _words(name: str) -> list[str]:
    return name.replace(":", ".").split(".")


def is_code_name(text: object) -> bool:
    """Whether something has the form module:attribute."""
    return isinstance(text, str) and text.count(":") == 1 and all(map(str.isidentifier, _words(text)))


def _script_name() -> str | None:
    """The name by which another program would import the running script."""
    main = sys.modules["__main__"]
    if spec := getattr(main, "__spec__", None):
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
    module, _, attribute = name.partition(":")
    found = load_module(module, name)
    try:
        return reduce(getattr, attribute.split("."), found)
    except AttributeError:
        raise SkyhaulError(f"Cannot find {name}: the module {module!r} has no {attribute!r}.") from None


def code_name(code: Any) -> str:
    """The module:attribute of a function or class; of any other object, that of its class."""
    if isinstance(code, str):
        return code
    code = code.func if isinstance(code, partial) else code
    named = code if hasattr(code, "__qualname__") else type(code)
    module = _script_name() if named.__module__ == "__main__" else None
    return f"{module or named.__module__}:{named.__qualname__}"


def full_name(code: Any) -> str:
    """`code_name`, followed by any arguments that are bound to the code. With those it can no longer be imported."""
    if isinstance(code, partial):
        bound = [*map(_shown, code.args), *(f"{key}={_shown(value)}" for key, value in code.keywords.items())]
    elif isinstance(code, str) or hasattr(code, "__qualname__"):
        return code_name(code)
    else:
        bound = [f"{key}={_shown(value)}" for key, value in getattr(code, "__dict__", {}).items()]
    return f"{code_name(code)}({', '.join(bound)})"


def _shown(value: Any) -> str:
    if isinstance(value, int | float | str | None):
        return repr(value)
    from .digests import Digester

    return full_name(value) if callable(value) else f"#{Digester(lambda module: False)(value)[:12]}"


def short_name(code: Any) -> str:
    """What a message or a table calls a function or class."""
    return _words(code_name(code))[-1]


def is_importable(code: Any) -> bool:
    """Whether `code_name` leads back to this very object, as it does not for a lambda or a local class."""
    module, path = sys.modules.get(getattr(code, "__module__", "")), getattr(code, "__qualname__", "").split(".")
    return reduce(lambda outer, name: getattr(outer, name, None), path, module) is code


def is_local(module: str) -> bool:
    """Whether a module is the user's own work, and not part of Python or of an installed or released package."""
    package = module.partition(".")[0]
    if package in sys.stdlib_module_names or (
        package != "__main__" and hasattr(sys.modules.get(package), "__version__")
    ):
        return False
    folders = (getattr(sys.modules.get(module), "__file__", None) or "").split(os.sep)
    return not {"site-packages", "dist-packages"}.intersection(folders)
