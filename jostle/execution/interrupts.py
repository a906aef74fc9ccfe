"""Putting off Ctrl-C, and a scheduler's request to stop, until the work is in a state to be saved."""

import _thread
import signal
import threading
from collections.abc import Callable
from types import FrameType
from typing import Self

_GRACE_SECONDS = 3.0


class Interrupts:
    """A signal only sets `pending`, until `deliver`. A second one, or a long wait, delivers it at once."""

    def __enter__(self) -> Self:
        self.pending: int | None = None
        self._timer: threading.Timer | None = None
        is_main = threading.current_thread() is threading.main_thread()
        self._handlers: dict[int, Callable[[int, FrameType | None], object] | int | None] = {
            number: signal.signal(number, self._note)
            for number in (signal.SIGINT, signal.SIGTERM)
            if is_main and signal.getsignal(number) not in (signal.SIG_IGN, None)
        }
        return self

    def __exit__(self, kind: type | None, *_: object) -> None:
        if self._timer:
            self._timer.cancel()
        for number, handler in self._handlers.items():
            signal.signal(number, handler)
        if self.pending and kind is None:
            signal.raise_signal(self.pending)

    def deliver(self) -> None:
        """Let any pending signal do what it would have done."""
        number, self.pending = self.pending, None
        if number and self._timer:
            self._timer.cancel()
            self._pass_on(number)

    def _pass_on(self, number: int) -> None:
        signal.signal(number, self._handlers[number])
        try:
            signal.raise_signal(number)
        finally:
            signal.signal(number, self._note)

    def _note(self, number: int, _: FrameType | None) -> None:
        if self.pending:
            # It stays pending, since a callback from compiled code may swallow the exception.
            self._pass_on(number)
            return
        self.pending, self._timer = number, threading.Timer(_GRACE_SECONDS, _thread.interrupt_main, [number])
        self._timer.daemon = True
        self._timer.start()
