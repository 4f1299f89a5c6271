"""Compilation: the two kinds of kernel, and notice of a compile.

`kernel` compiles an ordinary scalar function with Numba. `vectorised` takes a function written with
the values of `lanes`, runs it once to record its instructions, and has Numba compile those.
"""

import contextlib
import functools
import mmap
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any, Generic, ParamSpec, TypeVar, cast

import numba
from numba.core import event, types
from numba.extending import intrinsic

from . import lanes, numba_internals
from .kernel_cache import KernelCache

_P = ParamSpec("_P")
_F = TypeVar("_F", bound=Callable[..., Any])

_TRACED: dict[str, Callable[..., Any]] = {}


@contextlib.contextmanager
def _holding_interrupts() -> Iterator[None]:
    """Put off Ctrl-C to the end of the block, since LLVM and Numba do not survive an exception at any line."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    held: list[Any] = []
    signal.signal(signal.SIGINT, lambda *arguments: held.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if held:
            handler(*held[0])


def _compile(function: Callable[..., Any], source: object, **options: Any) -> Any:
    """Numba's dispatcher for a function whose machine code follows from `source`."""
    dispatcher = numba.njit(function, nogil=True, error_model="numpy", **options)
    if dispatcher is function:  # NUMBA_DISABLE_JIT leaves it as it is.
        return dispatcher
    with numba_internals.optional():
        _run_by_name._defn  # noqa: B018  (Without it, a kernel's name would not cover the vector code that it calls.)
        dispatcher._cache = KernelCache(function, source, dispatcher._cache)
    with numba_internals.optional():
        dispatcher._compile_for_args = _holding_interrupts()(dispatcher._compile_for_args)
    return dispatcher


def kernel(function: _F) -> _F:
    """Compile a scalar function on first use, and keep it on disk. Indices are not checked."""
    return cast(_F, _compile(function, function))


def borrowing_kernel(function: _F) -> _F:
    """A `kernel` that neither makes nor returns an array, and so counts no references to those it is given.

    Counting is an atomic operation for every array in every call, which outweighs a small function's work.
    """
    options = {}
    with numba_internals.optional():
        numba.core.cpu.CPUTargetOptions._nrt  # noqa: B018
        options["_nrt"] = False
    return cast(_F, _compile(function, function, **options))


def _emitter(function: Callable[..., Any]) -> Callable[..., Any]:
    """Numba's code generator for a traced function whose arguments come last, as one tuple."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kinds = signature.args[-1]
        with lanes.recording(builder):
            arguments = []
            for position, kind in enumerate(kinds):
                value = builder.extract_value(values[-1], position)
                if isinstance(kind, types.Array):
                    if kind.layout != "C":
                        raise TypeError(f"argument {position} of a vector kernel is not C-contiguous")
                    data = context.make_array(kind)(context, builder, value).data
                    arguments.append(lanes.Memory(data, str(kind.dtype)))
                else:
                    whole = isinstance(kind, types.Integer | types.Boolean)
                    wide = context.cast(builder, value, kind, types.int64 if whole else types.float64)
                    arguments.append(cast(Any, lanes.Value(wide, "int64" if whole else "float64")))
            result = function(*arguments)
            return lanes.constant(0, "int64").raw if result is None else result.to("int64").raw

    return emit


def _type_by_name(_: Any, name: Any, arguments: Any) -> Any:
    if isinstance(name, types.StringLiteral):
        return types.int64(name, arguments), _emitter(_TRACED[name.literal_value])
    return None


_run_by_name = intrinsic(prefer_literal=True)(_type_by_name)


class vectorised(Generic[_P]):
    """A vector kernel. Arrays arrive in the function as `lanes.Memory`, numbers as `lanes.Value`.

    Keyword-only parameters are compile-time constants: they must be hashable, their `repr` must tell
    them apart, and each combination compiles once. The function may return one whole number.

    Call it from Python, or from inside a `kernel` through `inline`.
    """

    def __init__(self, function: Callable[_P, Any]) -> None:
        self._function = function
        self._compiled: dict[tuple[Any, ...], Any] = {}
        self.__doc__ = function.__doc__

    def __call__(self, *arguments: Any, **constants: Any) -> int:
        key = tuple(constants.items()) if constants else ()
        compiled = self._compiled.get(key)
        if compiled is None:
            compiled = self._compiled[key] = self._specialise(constants)
        result: int = compiled(*arguments)
        return result

    def _fingerprinted(self) -> object:
        return self._function

    def _specialise(self, constants: dict[str, Any]) -> Any:
        traced = functools.partial(self._function, **constants)
        source = self._function, repr(constants), constants, _emitter
        name = f"{self._function.__name__}_{len(_TRACED)}"
        _TRACED[name] = traced

        def run(*arguments: Any) -> Any:
            return _run_by_name(name, arguments)

        run.__name__ = self._function.__name__
        return _compile(run, source)

    def inline(self, **constants: Any) -> Any:
        """This kernel as a function for `kernel` code to call, with its arguments in one tuple."""
        emit = _emitter(functools.partial(self._function, **constants))
        return intrinsic(lambda _, arguments: (types.int64(arguments), emit))


@contextlib.contextmanager
def on_first_compile(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` when a kernel is first found missing from the cache."""
    told = mmap.mmap(-1, 1)  # Shared with forked workers, so that only one of them tells.

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            if not told[0]:
                told[0] = 1
                notify()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
