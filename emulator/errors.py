"""The two ways in which a run goes wrong. Their messages are for the user, and name the cause."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager


class BadInput(ValueError):
    """Refused before anything started: a bad file or setting, or a run too large for this machine."""


class RunFailed(RuntimeError):
    """A run started and could not go on."""


@contextmanager
def failures_as(kind: type[BadInput | RunFailed], doing: str) -> Iterator[None]:
    """Whatever goes wrong within this comes out as `kind`. Users' code may raise anything, or call `sys.exit`.

    `doing` is the subject of the message, as in "Loading flood.py".
    """
    try:
        yield
    except (kind, KeyboardInterrupt, GeneratorExit):
        raise
    except (BadInput, RunFailed) as error:
        raise kind(str(error)) from None
    except MemoryError as error:
        raise kind(f"{doing} ran out of memory.") from error
    except BaseException as error:
        what = f"called sys.exit({error.code!r})" if isinstance(error, SystemExit) else "raised an error"
        # The innermost calls, where the cause is. The outer ones are the same in every run.
        where = "".join(traceback.format_exception(error, limit=-5)).strip()
        raise kind(f"{doing} {what}:\n{where}") from error
