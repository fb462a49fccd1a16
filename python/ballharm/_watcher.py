"""Progress and Ctrl-C inside one long call of the C library."""

import signal
import threading
from collections.abc import Callable
from typing import Any

from ._native import CANCELLED, NOT_CONVERGED, TYPES, NotConvergedError, check, last_error


class Guard:
    """A context in which an exception from a callback or Ctrl-C cancels the call and is raised after it.

    ctypes would print and drop an exception raised inside a callback. Python runs a signal's handler on
    entering the callback, before any ``try``, so the handler itself is wrapped meanwhile.
    """

    def __init__(self) -> None:
        self.raised: BaseException | None = None
        self._handler: Any = None

    def guarded(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except BaseException as error:
            self.raised = error
            return None

    def __enter__(self) -> Any:
        if threading.current_thread() is threading.main_thread() and callable(
            signal.getsignal(signal.SIGINT)
        ):
            self._handler = signal.signal(signal.SIGINT, lambda *given: self.guarded(self._handler, *given))
        return self

    def __exit__(self, kind: type | None, *_: object) -> None:
        if self._handler:
            signal.signal(signal.SIGINT, self._handler)
        if self.raised and not kind:
            raise self.raised


class Watcher(Guard):
    """That for an expansion."""

    def __init__(self, progress: Callable[[int, int, float], Any] | None) -> None:
        super().__init__()
        self.first_item = 0
        self.failure: NotConvergedError | None = None
        self.cancelled = False
        self.callback = TYPES["bh_progress"](self._report)
        self._progress = progress

    def _report(self, _user: Any, item: int, iteration: int, residual: float) -> bool:
        if self._progress and not self.cancelled:
            progress = self._progress
            self.cancelled = bool(
                self.guarded(lambda: bool(progress(self.first_item + item, iteration, residual)))
            )
        return self.cancelled or self.raised is not None

    def judge(self, status: int) -> None:
        """Lets the rest of a batch go on after a volume that did not converge."""
        if self.raised:
            raise self.raised
        if status in (NOT_CONVERGED, CANCELLED):
            counted = f" (counting from volume {self.first_item})" if self.first_item else ""
            self.failure = self.failure or NotConvergedError(last_error() + counted)
        else:
            check(status)
