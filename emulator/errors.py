"""The two ways in which a run goes wrong. Their messages are for the user, and name the cause."""


class BadInput(ValueError):
    """Refused before anything started: a bad file or setting, or a run too large for this machine."""


class RunFailed(RuntimeError):
    """A run started and could not go on."""
