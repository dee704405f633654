"""`logs/METHOD.log`: what the nodes of one network have printed or logged."""

import re

from emulator.output.runfolder import Recorder

MAX_LOG_BYTES = 16 << 20


def file_stem(method: str) -> str:
    """A method's name is the user's text, and must not lead out of its folder."""
    return re.sub(r"[^\w@+-]", "_", method)[:100]


class NetworkLog:
    """Writes each line with its emulated time and its node, up to a bound."""

    def __init__(self, method: str, recorder: Recorder) -> None:
        self._name = f"logs/{file_stem(method)}.log"
        self._recorder = recorder
        self._room = MAX_LOG_BYTES

    def write(self, at_s: float, node: int, line: str) -> None:
        if self._room <= 0:
            return
        data = f"{at_s:.6f} node {node}: {line}\n".encode()
        self._room -= len(data)
        if self._room <= 0:
            data += f"[This log has reached {MAX_LOG_BYTES >> 20} MiB. The rest is left out.]\n".encode()
        self._recorder.append(self._name, data)
