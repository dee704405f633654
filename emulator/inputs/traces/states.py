"""The words and flags with which traces say that a host is up or down."""

import re

_ARRIVALS = """join joined joins joining arrive arrived arrival connect start started login logon signin signon enter
    add added begin recover recovered reconnect rejoin boot birth born create created open opened"""
_DEPARTURES = """leave left leaves leaving depart departed departure disconnect stop stopped end ended logout logoff
    signout signoff exit quit remove removed crash crashed fail failure kill killed timeout shutdown death die died
    destroy destroyed delete deleted close closed"""
_UP = """up online on available avail alive active connected running reachable ok present uptime availability working
    healthy operational"""
_DOWN = """down offline off unavailable unavail dead inactive disconnected failed unreachable absent maintenance
    downtime unavailability outage broken unhealthy"""

ARRIVALS, DEPARTURES, UP, DOWN = (frozenset(words.split()) for words in (_ARRIVALS, _DEPARTURES, _UP, _DOWN))
STATE_WORDS = dict.fromkeys(UP | ARRIVALS, True) | dict.fromkeys(DOWN | DEPARTURES, False)
STATE_WORDS |= {f"not{word}": False for word in UP}
FLAGS = dict.fromkeys(["1", "true", "t", "yes", "y", "u", "+", "j", "in"], True)
FLAGS |= dict.fromkeys(["0", "-1", "false", "f", "no", "n", "d", "-", "l", "out"], False)
"""These say up or down only in a column that something else shows to be the status."""


def state_word(cell: str) -> str:
    """`NODE_JOIN` and `peer left` come to `join` and `left`, `log-in` to `login`, and numpy's `1.0e+00` to `1`."""
    if flag := re.fullmatch(r"(?i)([01])(?:[.,]0*)?(?:e[-+]?0+)?", cell):
        return flag[1]
    return re.sub(r"^(?:node|peer|host|session)[ _.-]?|(?<=[a-z])[ _-](?=[a-z])", "", cell.casefold().rstrip("."))


def is_state(cell: str) -> bool:
    return state_word(cell) in STATE_WORDS
