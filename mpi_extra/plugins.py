"""Loading a user's method or objective from ``file.py:Name`` or ``package.module:Name``."""

import sys
import traceback
import zlib
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from .errors import InputError, unknown


def load_plugin(spec: str) -> Any:
    source, _, name = spec.rpartition(":")
    if not source or not name.isidentifier():
        raise InputError(f"{spec!r} must name a file and an object in it, as in my.py:Name.")
    try:
        module = _run_file(Path(source)) if source.endswith(".py") else import_module(source)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{source} failed to load: {describe_exception(error)}") from error
    if not hasattr(module, name):
        defined = (
            key
            for key, value in vars(module).items()
            if getattr(value, "__module__", None) == module.__name__
        )
        raise unknown(f"name in {source}:", name, defined)
    return getattr(module, name)


def is_user_code(value: object) -> bool:
    """For an option that takes a built-in rule or a number as well."""
    if not isinstance(value, str):
        return not isinstance(value, int | float | None)
    source, _, name = value.rpartition(":")
    is_module = source.replace(".", "_").isidentifier() and len(name) > 1
    return source.endswith(".py") or (is_module and name.isidentifier())


class Plugin:
    """A function or an object that an option gives, whose failures become one clear error."""

    def __init__(self, role: str, given: Any) -> None:
        self.loaded = load_plugin(given) if isinstance(given, str) else given
        self.name = str(getattr(self.loaded, "__name__", type(self.loaded).__name__))
        self._role = role

    def __str__(self) -> str:
        return f"{self._role} {self.name}"

    def call(self, function: Any, *arguments: Any, has_diverged: bool = False) -> Any:
        try:
            return function(*arguments)
        except Exception as error:
            cause = " The method had diverged by then." if has_diverged else ""
            raise InputError(f"{self} raised {describe_exception(error, own=1)}.{cause}") from error


def exception_line(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


def describe_exception(error: BaseException, own: int = 2) -> str:
    """One line for an exception from a user's code, with the place that raised it. The first `own`
    frames are this package's."""
    frames = [
        f for f in traceback.extract_tb(error.__traceback__) if not f.filename.startswith("<")
    ]
    place = f" ({frames[-1].filename}, line {frames[-1].lineno})" if len(frames) > own else ""
    return exception_line(error) + place


def code_digest(code_owner: Any) -> str | None:
    """Of a class or function, blind to comments and layout; None without a source file."""
    import ast
    import inspect
    import textwrap

    try:
        code = ast.unparse(ast.parse(textwrap.dedent(inspect.getsource(code_owner))))
    except (OSError, TypeError, SyntaxError):
        return None
    return f"{zlib.crc32(code.encode()):08x}"


def _run_file(path: Path) -> ModuleType:
    if not path.is_file():
        raise InputError(f"{path}: no such file.")
    source = path.read_bytes()
    # Named by content, so that a file edited in a notebook is loaded anew.
    name = f"_mpi_extra_plugin_{zlib.crc32(bytes(path.resolve()) + source):08x}"
    if name not in sys.modules:
        module = ModuleType(name)
        module.__file__ = str(path.resolve())
        # As for a script, the file may import its neighbours.
        sys.path.append(str(path.resolve().parent))
        sys.modules[name] = module
        try:
            exec(compile(source, module.__file__, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
