"""The arguments that Lock and Semaphore have in common, and how a subclass passes them on."""

from __future__ import annotations

import contextlib
import functools
import inspect
import os
from collections.abc import Callable
from typing import Any, Literal, TypeVar, Union, cast

from . import _hlock

__all__ = ["Configured", "Mark", "Mode", "Name", "OnLoss", "check_choice", "with_usual_init"]

Mode = Union[Literal["R", "U", "W"], Literal["IR", "IW", "RIW"]]
Name = Union[str, bytes, "os.PathLike[str]", "os.PathLike[bytes]"]
Mark = Literal["death", "failure", "never"]
OnLoss = Literal["raise", "continue"]

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Configured = TypeVar("_Configured", bound="Configured")

# What each usual __init__ stands for.
_configurers: dict[object, Callable[..., None]] = {}


def check_choice(name: str, value: str, *choices: str) -> None:
    if value not in choices:
        raise ValueError(f"bad {name} {value!r}: expected {' or '.join(map(repr, choices))}")


def with_usual_init(cls: type[_Configured]) -> type[_Configured]:
    """For Lock and Semaphore, whose __init__ is to act only when a subclass's own calls it with arguments."""
    configure = vars(cls)["__init__"]

    @functools.wraps(configure)
    def init(self: Configured, *args: Any, **kwargs: Any) -> None:
        if type(self).__init__ is not init and (args or kwargs):
            vars(self).pop("_arguments_of_new", None)
            configure(self, *args, **kwargs)

    _configurers[init] = configure
    setattr(cls, "__init__", init)
    return cls


class Configured(_hlock.Target):
    """Takes its arguments from __new__, unless a subclass has an __init__ that passes on others.

    Pickles, and subclasses that override __new__, rely on the first.
    """

    def __new__(cls: type[_Configured], *args: Any, **kwargs: Any) -> _Configured:
        self = super().__new__(cls)
        if configure := _configurers.get(cls.__init__):
            configure(self, *args, **kwargs)
        else:
            vars(self)["_arguments_of_new"] = args, kwargs
        return self

    def _configure_late(self) -> None:
        if arguments := vars(self).get("_arguments_of_new"):
            configure = next(filter(None, (_configurers.get(vars(cls).get("__init__")) for cls in type(self).__mro__)))
            with contextlib.suppress(RuntimeError):  # another thread was quicker
                configure(self, *arguments[0], **arguments[1])
            vars(self).pop("_arguments_of_new", None)

    def __call__(self, function: _Function) -> _Function:
        """Hold it during each call of a function or a coroutine function."""
        if not callable(function):
            raise TypeError(f"expected a function to decorate, not {function!r}")
        if inspect.isgeneratorfunction(function) or inspect.isasyncgenfunction(function):
            raise TypeError("cannot decorate a generator, whose body runs after the call: use `with` inside it")

        def call(*args: Any, **kwargs: Any) -> Any:
            with self:
                return function(*args, **kwargs)

        async def call_async(*args: Any, **kwargs: Any) -> Any:
            async with self:
                return await function(*args, **kwargs)

        is_async = inspect.iscoroutinefunction(function) or inspect.iscoroutinefunction(type(function).__call__)
        return cast(_Function, functools.wraps(function)(call_async if is_async else call))

    def _pickled_options(self) -> dict[str, Any]:
        """Only what is not the default, so that release 1.1.0 can load what it knows of."""
        options = {"timeout": self.timeout, "segment": self._segment.name}
        outlasts_loss, flock, marks_failure, marks_nothing = self._options
        chosen = {
            "on_loss": outlasts_loss and "continue",
            "flock": flock,
            "mark": (marks_failure and "failure") or (marks_nothing and "never"),
        }
        return options | {name: value for name, value in chosen.items() if value}
