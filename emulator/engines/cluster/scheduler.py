"""The connection to Dask's scheduler. No call waits longer than `cluster.timeout_s`, and errors name the worker."""

import asyncio
import logging
import socket
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import ExitStack, suppress
from hashlib import sha256
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from time import monotonic, sleep
from typing import Any, Self
from urllib.parse import urlsplit

from distributed import Client, Security

from emulator.config.scenario import Cluster
from emulator.errors import BadInput, RunFailed
from topologies.method_names import MethodName

OUR_PACKAGES = "emulator", "node", "orchestrator", "skipyard", "topologies"
LOOK_PERIOD_S = 0.1


class Scheduler:
    """A client of Dask's scheduler. It raises `RunFailed`, which is a `BadInput` before anything has started."""

    def __init__(self, settings: Cluster) -> None:
        self.settings = settings
        place = host_and_port(settings.scheduler)
        try:
            _await_greeting(place, settings)
            self.client: Any = Client(  # type: ignore[no-untyped-call]
                settings.scheduler, timeout=settings.timeout_s, set_as_default=False
            )
        except Exception as error:
            raise RunFailed(f"Cannot reach a Dask scheduler at {settings.scheduler}: {_describe(error)}") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        # The scheduler may be what was lost. Dask would then log a traceback on top of our own message.
        log = logging.getLogger("distributed.client")
        was_disabled, log.disabled = log.disabled, True
        try:
            with suppress(OSError):
                self.client.close(timeout=self.settings.timeout_s)
        finally:
            log.disabled = was_disabled

    def workers(self) -> dict[str, str]:
        """The name of each worker by its address, in the order of the names. An unnamed one goes by its address."""
        found = self.call(self.client.scheduler.identity)["workers"]
        names = {address: str(worker["name"]) for address, worker in found.items()}
        names = {address: address if name.isdecimal() else name for address, name in names.items()}
        return dict(sorted(names.items(), key=lambda item: item[1]))

    def checked_workers(self, sources: Iterable[str]) -> dict[str, str]:
        """Wait for `cluster.workers` of them. All must have our code, and that of the protocols in `sources`."""
        settings, deadline = self.settings, monotonic() + self.settings.timeout_s
        while len(workers := self.workers()) < settings.workers:
            if monotonic() > deadline:
                raise RunFailed(
                    f"The scheduler at {settings.scheduler} has {len(workers)} workers after {settings.timeout_s:g} s, "
                    f"and cluster.workers asks for {settings.workers}."
                )
            sleep(LOOK_PERIOD_S)
        self._check_versions(workers)
        theirs = {package for source in sources for package in MethodName.parse(source).packages}
        self._check_code(workers, [*OUR_PACKAGES, *sorted(theirs - set(OUR_PACKAGES))])
        return workers

    def call(self, request: Callable[..., Any], *arguments: object) -> Any:
        """`request` is a method of one of Dask's objects that asks the scheduler something."""
        try:
            return self.client.sync(request, *arguments, callback_timeout=self.settings.timeout_s)
        except (OSError, AttributeError) as error:  # A client that has lost its scheduler sets it to None.
            raise RunFailed(f"Lost the Dask scheduler at {self.settings.scheduler}: {_describe(error)}") from None

    def ask(self, workers: Mapping[str, str], function: Callable[..., object], *arguments: object) -> dict[str, Any]:
        """Call `function` on each of these workers. Unlike a task, such a call is neither stored nor repeated."""
        answers: dict[str, Any] = self._answers(workers, function, *arguments)
        for address, answer in answers.items():
            if isinstance(answer, BaseException):
                raise RunFailed(f"Worker {workers[address]}: {_describe(answer)}")
        return answers

    def _answers(self, addresses: Collection[str], function: Callable[..., object], *arguments: object) -> Any:
        async def ask_one(address: str) -> object:
            call = self.client.run(function, *arguments, workers=[address])
            return (await asyncio.wait_for(call, self.settings.timeout_s))[address]

        async def ask_all() -> list[object]:
            return await asyncio.gather(*map(ask_one, addresses), return_exceptions=True)

        return dict(zip(addresses, self.client.sync(ask_all), strict=True))

    def _check_versions(self, workers: Mapping[str, str]) -> None:
        """With a function of the standard library, as nothing of ours can be counted on yet."""
        answers = self._answers(workers, metadata.version, "skipyard")
        versions = {f"Worker {workers[address]}": answer for address, answer in answers.items()}
        try:
            versions["The scheduler"] = self.call(self.client.run_on_scheduler, metadata.version, "skipyard")
        except metadata.PackageNotFoundError as error:
            versions["The scheduler"] = error
        ours = metadata.version("skipyard")
        for who, version in versions.items():
            if not isinstance(version, str | metadata.PackageNotFoundError):
                raise RunFailed(f"{who}: {_describe(version)}")
            if version != ours:
                has = f"Skipyard {version}" if isinstance(version, str) else "no Skipyard"
                raise RunFailed(f"{who} has {has}, and this machine has {ours}. Install the same version everywhere.")

    def _check_code(self, workers: Mapping[str, str], packages: list[str]) -> None:
        ours = code_digests(packages)
        for address, theirs in self.ask(workers, code_digests, packages).items():
            for package in packages:
                if theirs[package] is not None and theirs[package] == ours[package]:
                    continue
                if package in OUR_PACKAGES:
                    raise RunFailed(
                        f"Worker {workers[address]} has the same version of Skipyard, but other code in `{package}`. "
                        "Install the same code everywhere, and restart the workers."
                    )
                raise RunFailed(
                    f"Worker {workers[address]} has {'other code in' if theirs[package] else 'no module'} `{package}`. "
                    'Install your method there, or name it as "file.py:Class", which is sent to the workers.'
                )


def host_and_port(address: str) -> tuple[str, int]:
    with suppress(ValueError):
        parts = urlsplit(address if "://" in address else f"tcp://{address}")
        if parts.scheme in ("tcp", "tls") and parts.hostname and parts.port:
            return parts.hostname, parts.port
    raise BadInput(f"{address!r} is not a Dask address that [cluster] can use: tcp://HOST:PORT or tls://HOST:PORT.")


def code_digests(packages: list[str]) -> dict[str, str | None]:
    """A version number does not tell two checkouts apart, and a network of mixed code would measure nothing."""
    return {package: _code_digest(package) for package in packages}


def _code_digest(package: str) -> str | None:
    try:
        spec = find_spec(package)
    except ValueError:  # `__main__`
        return None
    if spec is None:
        return None
    folders = spec.submodule_search_locations
    files = (
        [file for folder in folders for file in Path(folder).rglob("*.py")] if folders else [Path(spec.origin or "")]
    )
    return sha256(b"".join(sha256(file.read_bytes()).digest() for file in sorted(files) if file.is_file())).hexdigest()


def _await_greeting(place: tuple[str, int], settings: Cluster) -> None:
    """Dask's client would wait for ever at a port that is open and silent."""
    with ExitStack() as opened:
        stream = opened.enter_context(_connect(place, settings.timeout_s))
        if settings.scheduler.startswith("tls://"):
            tls = Security().get_connection_args("client")["ssl_context"]  # type: ignore[no-untyped-call]
            if tls is None:
                raise RunFailed("Dask's configuration has no distributed.comm.tls.ca-file and client.cert.")
            stream = opened.enter_context(tls.wrap_socket(stream))
        if not stream.recv(1):
            raise RunFailed("it closed the connection.")


def _connect(place: tuple[str, int], timeout_s: float) -> socket.socket:
    """A scheduler that was started just before us may not listen yet, and its name may not resolve yet."""
    deadline = monotonic() + timeout_s
    while True:
        try:
            return socket.create_connection(place, timeout_s)
        except OSError as error:
            if isinstance(error, TimeoutError):
                raise
            if monotonic() >= deadline:
                raise RunFailed(f"{error}, for {timeout_s:g} s (cluster.timeout_s).") from None
        sleep(LOOK_PERIOD_S)


def _describe(error: BaseException) -> str:
    if isinstance(error, TimeoutError):
        return "no answer within cluster.timeout_s."
    return str(error) if isinstance(error, BadInput | RunFailed | OSError) else f"{type(error).__name__}: {error}"
