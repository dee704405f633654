"""Finds a protocol class by its source: "package.module:Class", "/path/file.py:Class", or two of these with a "+"."""

import importlib
import sys
from hashlib import sha1
from pathlib import Path
from types import ModuleType
from typing import Any

from topologies.common.protocol import Protocol
from topologies.method_names import ClassName, MethodName
from topologies.methods import DEFAULT_OVERLAY, OVERLAYS
from topologies.overlays.routing import Overlay
from topologies.services.lookups import KeyLookups
from topologies.services.service import Service


def load_protocol(source: str) -> type[Protocol]:
    """An overlay that is named alone runs key lookups, and a service that is named alone runs on the Skip Graph."""
    first, *overlays = MethodName.parse(source).parts
    protocol: type[Protocol] = load_class(str(first), Protocol)
    if issubclass(protocol, Overlay):
        return KeyLookups.on(protocol)
    if issubclass(protocol, Service) and (overlays or not hasattr(protocol, "overlay_type")):
        overlay = str(overlays[0]) if overlays else OVERLAYS[DEFAULT_OVERLAY]
        return protocol.on(load_class(overlay, Overlay))
    return protocol


def load_class(source: str, base: type) -> Any:
    """The subclass of `base` that "module:Class" or "file.py:Class" names."""
    name = ClassName.parse(source)
    module = _import_file(Path(name.place)) if name.is_in_file else importlib.import_module(name.place)
    found = getattr(module, name.name, None)
    if not (isinstance(found, type) and issubclass(found, base)):
        raise TypeError(f"it has no {base.__name__.lower()} class named {name.name}")
    return found


def _import_file(path: Path) -> ModuleType:
    # Named by content: it hides no other module, and a notebook sees the file's edits. Wire tags use what precedes "@".
    code = path.read_bytes()
    name = f"skipyard_method_{sha1(code).hexdigest()[:12]}@{sha1(bytes(path)).hexdigest()[:12]}"
    if name not in sys.modules:
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))  # For the files beside it. Last, so that they hide nothing.
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(code, path, "exec"), module.__dict__)
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
