"""Let Ctrl-C, or a notebook's stop button, reach the user while a compiled solver is running."""

import ctypes
import signal
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

from mpo_teach.numerics.progress import tick

# OSQP keeps Python's handler of Ctrl-C in one global while it solves. A second thread would put
# OSQP's own handler there, and Python would never get the signal again.
_ONE_AT_A_TIME = threading.Lock()


def run_osqp(solver: Any) -> Any:
    """Solve, and pass on an interrupt. OSQP takes the signal away from Python while it runs."""
    tick("in OSQP")
    with _ONE_AT_A_TIME:
        result = solver.solve(raise_error=False)
        if result.info.status == "interrupted" or _osqp_flag()():
            raise KeyboardInterrupt
    return result


@cache
def _osqp_flag() -> Callable[[], int]:
    """Find OSQP's own record of a signal: its status omits one that came while it polished."""
    from osqp import ext_builtin

    return getattr(ctypes.CDLL(ext_builtin.__file__), "osqp_is_interrupted", lambda: 0)


def run_clarabel(solver: Any) -> Any:
    """Solve, but stop after the current iteration if interrupted. Left alone, Clarabel runs on."""
    signals: list = []

    def after_each_iteration(state: Any) -> bool:
        tick(f"interior-point iteration {state.iterations}, duality gap {state.gap_rel:.0e}")
        return bool(signals)

    solver.set_termination_callback(after_each_iteration)
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        return solver.solve()
    # Clarabel drops an exception raised in its callback, so note the signal and handle it after
    signal.signal(signal.SIGINT, lambda *arguments: signals.append(arguments))
    try:
        result = solver.solve()
    finally:
        signal.signal(signal.SIGINT, usual)
    if signals:
        usual(*signals[0])
    return result
