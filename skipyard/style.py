"""The style of Skipyard's figures, for your own. `docs/api.md` lists the names."""

from analysis.style import *  # noqa: F403
from analysis.style import __all__ as __all__
