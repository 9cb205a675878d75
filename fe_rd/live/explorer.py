"""`explore` and `Explorer`: the page's server, on a thread of its own."""

import asyncio
import atexit
import concurrent.futures
import html
import importlib.util
import os
import secrets
import signal
import socket
import tempfile
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .. import Case, Domain, InputError, Model
from .limits import refuse_unshown
from .session import Session, Subject

_LIBRARIES = ("aiohttp", "plotly", "latex2mathml")
_FIRST_MODEL = "brusselator"
_WAVELENGTHS = 8  # across a domain that the user has not chosen


def explore(source: Any = None, domain: Domain | None = None, *, port: int = 0, **settings: Any) -> "Explorer":
    """Serve the live page, and return at once. A notebook shows what is returned as that page.

    Args:
        source: A `Model` or a `Case`; a case file or a catalogue name; or a `Result` or its folder.
        domain: Where a `Model` holds. Without one, a square is chosen.
        port: The port on this machine. By default a free one is taken.
        **settings: For a `Model`, the other keys of a case file, as for `simulate`.

    Returns:
        The running server, which lasts until it is closed or Python ends.
    """
    if isinstance(source, Model):
        source = Case.of(source, domain, **settings)
    elif domain is not None or settings:
        raise InputError("a domain and settings go with a Model. To change a case, use Case.read(path, overrides).")
    return explore_with(source, {}, port)


def explore_with(source: Any, overrides: Mapping[str, Any], port: int) -> "Explorer":
    """Serve the page, with the overrides of --set on a case file. Without a source, it opens on a catalogue entry."""
    if missing := [name for name in _LIBRARIES if not importlib.util.find_spec(name)]:
        raise InputError(
            f"""the live page needs {", ".join(missing)}. Run: pip install ".[live]", in fe_rd's folder."""
        )
    subject = _subject_of(_FIRST_MODEL if source is None else source, overrides)
    refuse_unshown(subject.tables)
    return Explorer(subject, port)


def _subject_of(source: Any, overrides: Mapping[str, Any]) -> Subject:
    if isinstance(source, Case):
        return Subject("case", _with_domain(source))
    path = getattr(source, "folder", source)
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a Model, a Case, a Result, a path or a catalogue name, not {source!r}.")
    if not _is_result(path):
        return Subject(Path(path).stem, _with_domain(Case.read(path, overrides)))
    if overrides:
        raise InputError("--set changes a case, and this is a result. To run it anew, name its case.toml.")
    from .. import load

    folder = load(path).folder
    try:
        return Subject(folder.name, Case.read(folder / "case.toml").tables, folder)
    except InputError:  # as after a run with weak_terms. Its frames can still be shown.
        return Subject(folder.name, {}, folder)


def _is_result(path: str | os.PathLike[str]) -> bool:
    """Tell whether a path is meant as a result. A folder that only shares a catalogue entry's name is not."""
    folder = Path(os.path.expanduser(path))  # noqa: PTH111 (this leaves ~draft.toml as it is)
    is_entry = str(path) in Case.catalogue() and not (folder / "solution.xdmf").exists()
    return folder.name == "solution.xdmf" or (os.path.isdir(folder) and not is_entry)  # noqa: PTH112 (never raises)


def _with_domain(case: Case) -> dict[str, Any]:
    """Return a case's tables, with a square that holds a few of its fastest waves if it has no domain."""
    tables = case.tables
    if "domain" in tables:
        return tables
    try:
        wavelength = next(
            (each["fastest"]["wavelength"] for each in case.stability().equilibria if each["bands"]), None
        )
    except InputError:
        wavelength = None
    side = float(f"{_WAVELENGTHS * wavelength:.2g}") if wavelength else 100.0
    return tables | {"domain": {"shape": "rectangle", "size": [side, side]}}


class Explorer:
    """A live page that is being served. Make one with `explore`. As a context manager, it closes at the end.

    Attributes:
        address: The page's address, with the token that lets its holder in.
    """

    def __init__(self, subject: Subject, port: int) -> None:
        try:
            listener = socket.create_server(("127.0.0.1", port))
        except (OSError, OverflowError, TypeError) as error:
            cause = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else str(error).rstrip(".")
            raise InputError(f"cannot listen on port {port}: {cause}. Give another, or none for a free one.") from None
        token = secrets.token_hex(24)
        self.address = f"http://127.0.0.1:{listener.getsockname()[1]}/?token={token}"
        self._is_ready: concurrent.futures.Future[None] = concurrent.futures.Future()
        self._is_closing: concurrent.futures.Future[None] = concurrent.futures.Future()
        self._is_closed = threading.Event()
        threading.Thread(target=self._run, args=(subject, listener, token), name="fe_rd.explore", daemon=True).start()
        atexit.register(self.close)
        self._is_ready.result()

    def wait(self) -> None:
        """Serve until Ctrl-C, and then close. A script needs this, or it would end at once."""
        try:
            while not self._is_closed.wait(0.2):  # a signal that another thread takes does not wake this one
                pass
        finally:
            self.close()

    def close(self) -> None:
        """Stop the server, end its processes, and delete its files."""
        if not self._is_closing.done():
            self._is_closing.set_result(None)
        self._is_closed.wait()
        atexit.unregister(self.close)

    def __enter__(self) -> "Explorer":
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Explorer at {self.address}{', closed' if self._is_closed.is_set() else ''}>"

    def _repr_html_(self) -> str:
        address = html.escape(self.address)
        return (
            f'<iframe src="{address}" title="fe_rd explore" style="width: 100%; height: 820px; border: 0"></iframe>'
            f'<a href="{address}" target="_blank" rel="noreferrer">Open it in a tab of its own</a>'
        )

    def _run(self, subject: Subject, listener: socket.socket, token: str) -> None:
        # Once PETSc is loaded, as it may be in a notebook, writing to a closed socket would end the process.
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGPIPE])
        try:
            with listener, tempfile.TemporaryDirectory(prefix="fe_rd-live-", ignore_cleanup_errors=True) as scratch:
                asyncio.run(self._serve(subject, listener, token, Path(scratch)))
        except Exception as error:
            if self._is_ready.done():
                raise
            self._is_ready.set_exception(error)
        finally:
            self._is_closed.set()

    async def _serve(self, subject: Subject, listener: socket.socket, token: str, scratch: Path) -> None:
        session = Session(subject, scratch)
        try:
            await asyncio.sleep(0)  # the solver's process starts now, and imports while this one does
            from aiohttp import web

            from .server import Server

            runner = web.AppRunner(Server(session, token).application, access_log=None, shutdown_timeout=1)
            await runner.setup()
            await web.SockSite(runner, listener).start()
            self._is_ready.set_result(None)
            await asyncio.wrap_future(self._is_closing)
            await runner.cleanup()
        finally:
            await session.close()
