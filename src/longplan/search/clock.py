"""The time limit of a search."""

import threading
from concurrent.futures import CancelledError
from time import monotonic

from longplan.errors import InputError
from longplan.search.arguments import check_positive


class OutOfTimeError(Exception):
    """Ends a search, whose caller keeps what was found."""


class Clock:
    def __init__(self, seconds: float, cancel: threading.Event | None = None) -> None:
        if seconds is None:
            raise InputError("seconds", None, "Give a time limit, such as 60.")
        check_positive("seconds", seconds)
        self.seconds, self._start, self._share = seconds, monotonic(), 1.0
        self._cancel = cancel

    def allow(self, share: float) -> None:
        """Let the work go on until this share of the time is used, to keep some for later steps."""
        self._share = share

    def check(self) -> None:
        if self._cancel is not None and self._cancel.is_set():
            raise CancelledError("The search was cancelled.")
        if monotonic() - self._start > self._share * self.seconds:
            raise OutOfTimeError

    def too_short(self) -> InputError:
        return InputError("seconds", self.seconds, "Time ran out before any answer. Allow more.")
