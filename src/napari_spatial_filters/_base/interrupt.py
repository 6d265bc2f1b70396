"""Lets long loops stop early."""

from collections.abc import Callable
from contextvars import ContextVar

cancel_checks: ContextVar[tuple[Callable[[], bool], ...]] = ContextVar(
    "stop_tests", default=()
)


class Cancelled(Exception):
    """The work was cancelled through the event given to `watch`."""


def checkpoint() -> None:
    """Raise `Cancelled` if the work that this thread is doing should stop."""
    for should_stop in cancel_checks.get():
        if should_stop():
            raise Cancelled("the filter was cancelled")
