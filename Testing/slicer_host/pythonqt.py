"""PySide6 behind PythonQt's rules, as the module `qt`.

A property hides a method of the same name and is not callable; an unknown attribute raises, on reading and on writing;
a signal is connected by its C++ signature, and passes a function as many arguments as it has places for.
"""

import enum
import inspect
import types

from PySide6 import QtCore, QtGui, QtWidgets

_alive = []  # PythonQt leaves a widget to its parent; PySide would delete one that Python no longer holds.


def raw(value):
    """The PySide object, for tests that act as the user."""
    if isinstance(value, list):
        return [raw(item) for item in value]
    return object.__getattribute__(value, "_object") if isinstance(value, Wrapped) else value


def wrap(value):
    is_qt = any(kind.__module__.startswith("PySide6") for kind in type(value).__mro__)
    return Wrapped(value) if is_qt and not isinstance(value, enum.Enum) else value


def _calling(function):
    return lambda *arguments: wrap(function(*map(raw, arguments)))


def _property(target, name):
    if isinstance(target, QtCore.QObject) and (index := target.metaObject().indexOfProperty(name)) >= 0:
        return target.metaObject().property(index)
    return None


def _places(function):
    if (
        not isinstance(function, types.FunctionType | types.MethodType)
        or function.__code__.co_flags & inspect.CO_VARARGS
    ):
        return None
    return function.__code__.co_argcount - isinstance(function, types.MethodType)


def _connect(target, signature, function):
    name, _, rest = signature.partition("(")
    count = len(rest.split(",")) if rest != ")" else 0
    is_own = signature in getattr(target, "SIGNALS", ())
    if not is_own and (
        (name in vars(type(target)) and hasattr(target, "SIGNALS")) or target.metaObject().indexOfSignal(signature) < 0
    ):
        raise AttributeError(f"{type(target).__name__} has no signal {signature}")

    def deliver(*arguments):
        function(*[wrap(argument) for argument in arguments[:count]][: _places(function)])

    # PySide picks among a signal's overloads by counting the slot's parameters.
    slots = (lambda: deliver(), lambda a: deliver(a), lambda a, b: deliver(a, b))
    getattr(target, name).connect(slots[count])
    return True


class Wrapped:
    __slots__ = ("_object",)

    def __init__(self, target):
        object.__setattr__(self, "_object", target)

    def _check(self, name):
        target = raw(self)
        base = getattr(target, "BASE", None)
        inherited = not base or hasattr(base, name) or base.staticMetaObject.indexOfProperty(name) >= 0
        if name.startswith("_") or not (inherited or name in vars(type(target))):
            raise AttributeError(f"{type(target).__name__} has no attribute {name}")
        return target

    def __getattr__(self, name):
        target = self._check(name)
        if name == "connect":
            return lambda signature, function: _connect(target, signature, function)
        if isinstance(vars(type(target)).get(name), property):
            return wrap(getattr(target, name))
        if _property(target, name):
            return wrap(target.property(name))
        return _calling(getattr(target, name))

    def __setattr__(self, name, value):
        target = self._check(name)
        if isinstance(vars(type(target)).get(name), property):
            setattr(target, name, raw(value))
        elif not ((found := _property(target, name)) and found.isWritable()):
            raise AttributeError(f"{type(target).__name__} has no writable property {name}")
        else:
            getattr(target, f"set{name[0].upper()}{name[1:]}")(raw(value))


class WrappedClass:
    def __init__(self, kind):
        self._kind = kind

    def __call__(self, *arguments):
        made = self._kind(*map(raw, arguments))
        if isinstance(made, QtCore.QObject):
            _alive.append(made)
        return Wrapped(made)

    def __getattr__(self, name):
        found = getattr(self._kind, name)
        return found if isinstance(found, enum.Enum) else _calling(found)


def qt_module(**replacements):
    """One flat namespace. `replacements` are for the classes that would wait for a person."""
    module = types.ModuleType("qt")
    for source in (QtCore, QtGui, QtWidgets):
        for name in (name for name in dir(source) if name.startswith("Q")):
            setattr(module, name, WrappedClass(getattr(source, name)))
    vars(module).update(replacements)
    return module
