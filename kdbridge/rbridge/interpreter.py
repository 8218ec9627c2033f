"""Exchanging values with R. Used by one thread at a time."""

import ctypes
import functools
import os
import platform
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from kdbridge.errors import NotInstalledError, RError
from kdbridge.files import bundled
from kdbridge.rbridge import process_state, sharing, starting
from kdbridge.rbridge.starting import WITHOUT_R

INSTALL_KS = 'Install it (Debian, Ubuntu: sudo apt-get install r-cran-ks; in R: install.packages("ks")).'


class Interpreter:
    """R with the functions of `r/` in an environment of their own."""

    def __init__(self, on_started: Callable[[], object] = lambda: None) -> None:
        already_imported = "rpy2.rinterface" in sys.modules
        with process_state.preserved():
            self._r = starting.import_rinterface()
            self._lock = self._r.openrlib.rlock
            with self._lock:
                ours = not self._r.embedded.isinitialized()
                if ours:
                    self._start()
                else:
                    self._define_functions()
                on_started()
                loaded = self.call("load_ks", {})
        if ours and already_imported:  # the user's code may hold rpy2's own way to start R
            self._finish_starting()
        elif ours:
            sharing.before_first_use(self._r, self._finish_starting)
        if "error" in loaded:
            raise NotInstalledError(f"R cannot load ks ({loaded['error'][0]}). {INSTALL_KS} {WITHOUT_R}")
        self.versions = {"R": loaded["r"][0], "ks": loaded["ks"][0]}
        self._interrupt_flag = _interrupt_flag(self._r.openrlib.R_HOME)

    def _start(self) -> None:
        self._wants_profile = not {"--vanilla", "--no-init-file"} & set(self._r.embedded.get_initoptions())
        with process_state.recorded() as self._set_by_r:
            starting.start(self._r)
        self._define_functions()
        self._functions["keep_bare"]()

    def _define_functions(self) -> None:
        self._functions = self._r.baseenv["new.env"](parent=self._r.baseenv)
        for path in sorted(bundled("r").glob("*.R")):
            self._r.baseenv["eval"](self._r.parse(path.read_text(encoding="utf-8")), self._functions)

    def _finish_starting(self) -> None:
        with self._lock:
            self._set_by_r.apply()
            self._functions["finish_starting"](self._wants_profile)

    def call(self, function: str, arguments: dict[str, Any]) -> dict[str, Any]:
        """Call one of the functions. Values cross as data, never as R source."""
        with self._lock, _events_unpolled(self._r.openrlib.R_HOME):
            converted = {name: self._to_r(value) for name, value in arguments.items()}
            try:
                reply = self._functions["guarded"](self._functions[function], **converted)
            except self._r.embedded.RRuntimeError as error:
                raise RError(f"R stopped in {function}: {error}") from None
            return {name: self._from_r(value) for name, value in zip(reply.names, reply)}

    def set_interrupt(self, pending: bool) -> None:
        """Raise or clear the flag that R polls for Ctrl-C. Safe from any thread."""
        self._interrupt_flag.value = int(pending)

    def _to_r(self, value: Any) -> Any:
        if not isinstance(value, np.ndarray):
            return self._r.NULL if value is None else value
        flat = np.ascontiguousarray(value.ravel(order="F"), dtype=float)
        vector = self._r.FloatSexpVector.from_memoryview(flat.data)
        return self._r.baseenv["matrix"](vector, nrow=len(value)) if value.ndim == 2 else vector

    def _from_r(self, value: Any) -> Any:
        if isinstance(value, self._r.StrSexpVector):
            return [str(text) for text in value]
        return np.array(list(value), dtype=float)


@functools.cache
def _library(home: str) -> ctypes.CDLL:
    from rpy2 import situation

    return ctypes.CDLL(situation.get_rlib_path(home, platform.system()))


def _interrupt_flag(home: str) -> ctypes.c_int:
    return ctypes.c_int.in_dll(_library(home), "UserBreak" if os.name == "nt" else "R_interrupts_pending")


@contextmanager
def _events_unpolled(home: str) -> Iterator[None]:
    """rpy2 has R poll Python for a GUI's events, so R would stand still while another thread works."""
    hook = (
        ctypes.c_void_p()
        if os.name == "nt"
        else ctypes.c_void_p.in_dll(_library(home), "ptr_R_ProcessEvents")
    )
    usual, hook.value = hook.value, None
    try:
        yield
    finally:
        hook.value = usual
