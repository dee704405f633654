"""How long work tells its caller how far it has come."""

from collections.abc import Callable

Progress = Callable[[str, str, float, float | None], None]
"""Called with the method, what it is doing, how far it has come, and how far it has to go if that is known."""


def no_progress(method: str, activity: str, done: float, total: float | None) -> None:
    pass
