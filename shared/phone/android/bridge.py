"""Crossing between Python and Java: callbacks, nulls, arrays and exceptions.

pyjnius keeps a method's receiver on the class until the call. So where two threads may call one method
on different objects, work out the arguments first.
"""

import errno
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from jnius import JavaClass, JavaException, PythonJavaClass, find_javaclass, java_method
from jnius.reflect import get_signature

from shared.phone.android.java import Bundle, Intent, Objects

log = logging.getLogger("ddd")

NULL: Any = None  # The stubs allow no parameter to be null.

_ERRNOS = {"FileNotFoundException": errno.ENOENT, "SecurityException": errno.EACCES}
_alive: set[object] = set()  # Java holds a bare pointer: a call to a collected proxy would be a crash.


def strings(*items: str) -> Any:
    """A `String[]`, which pyjnius makes from a list."""
    return list(items)


def with_text(intent: Intent, name: str, text: str) -> Intent:
    """Of the overloads of `putExtra`, pyjnius would choose the one for `char[]`."""
    extras = Bundle()
    extras.putString(name, text)
    return intent.putExtras(extras)


def implement(interface: str, **methods: Callable[..., object]) -> Any:
    """An object that Java may call for as long as the process lives.

    For an interface in the APK, make it on the main thread.
    """
    return _Proxy(interface, methods, False)


def implement_once(interface: str, **methods: Callable[..., object]) -> Any:
    """For an answer that comes once at most."""
    return _Proxy(interface, methods, True)


@contextmanager
def os_errors() -> Iterator[None]:
    """Raises what Java throws as an `OSError`, whose `strerror` starts with the exception's name."""
    try:
        yield
    except JavaException as error:
        kind = (error.classname or "JavaException").rpartition(".")[2]
        text = error.innermessage if error.classname else error.args[0]
        raise OSError(_ERRNOS.get(kind, errno.EIO), f"{kind}: {text}") from error


class _Proxy(PythonJavaClass):  # type: ignore[misc]
    def __init__(self, interface: str, methods: dict[str, Callable[..., object]], once: bool, /) -> None:
        self.__javainterfaces__ = [interface]
        self.__javacontext__ = "system" if interface.startswith("android.") else "app"
        for method in find_javaclass(interface).getMethods():
            if (name := method.getName()) in methods:
                parameters = "".join(map(get_signature, method.getParameterTypes()))
                signature = f"({parameters}){get_signature(method.getReturnType())}"
                setattr(self, name, java_method(signature)(self._guarded(methods[name], once)))
        super().__init__()
        _alive.add(self)

    def _guarded(self, method: Callable[..., object], once: bool) -> Callable[..., object]:
        def call(*arguments: object) -> object:
            try:
                return method(*map(_or_none, arguments))
            except Exception:
                log.exception("a callback from Android failed")
                return None
            finally:
                if once:
                    _alive.discard(self)

        return call


def _or_none(argument: Any) -> object:
    """pyjnius hands a callback a null as an object, and any call on that one ends the process."""
    return None if isinstance(argument, JavaClass) and Objects.isNull(argument) else argument
