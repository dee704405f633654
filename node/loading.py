"""Finds a protocol class by its source, "package.module:Class" or "/path/file.py:Class"."""

import importlib
import sys
from hashlib import sha1
from pathlib import Path
from types import ModuleType

from topologies.common.protocol import Protocol
from topologies.method_names import MethodName


def load_protocol(source: str) -> type[Protocol]:
    method = MethodName.parse(source)
    module = _import_file(Path(method.place)) if method.files else importlib.import_module(method.place)
    found = getattr(module, method.name, None)
    if not (isinstance(found, type) and issubclass(found, Protocol)):
        raise TypeError(f"it has no protocol class named {method.name}")
    return found


def _import_file(path: Path) -> ModuleType:
    # Named by content: it hides no other module, and a notebook sees the file's edits.
    name = "skipyard_method_" + sha1(bytes(path) + path.read_bytes()).hexdigest()[:12]
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(path.read_bytes(), path, "exec"), module.__dict__)
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
