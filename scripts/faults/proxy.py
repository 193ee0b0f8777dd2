"""A relay on the loopback address, in front of our own server, that can cut a connection at COMMIT."""

import socket
import threading
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Literal, Self, TypeAlias

Moment: TypeAlias = Literal["before the server hears it", "before the client hears back"]
MOMENTS: tuple[Moment, Moment] = "before the server hears it", "before the client hears back"
_COMMIT = b"COMMIT\0"


class Proxy:
    def __init__(self, server_port: int) -> None:
        self._server_port = server_port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port: int = self._listener.getsockname()[1]
        self._cuts: SimpleQueue[tuple[Moment, threading.Event]] = SimpleQueue()

    def route(self, url: str) -> str:
        return url.replace(f":{self._server_port}/", f":{self.port}/")

    def cut_next_commit(self, moment: Moment) -> threading.Event:
        """The event is set once it has happened."""
        self._cuts.put((moment, done := threading.Event()))
        return done

    def __enter__(self) -> Self:
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *exception: object) -> None:
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                threading.Thread(target=self._relay, args=self._listener.accept()[:1], daemon=True).start()

    def _relay(self, client: socket.socket) -> None:
        with client, suppress(OSError), socket.create_connection(("127.0.0.1", self._server_port)) as server:
            for end in (client, server):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            unanswered: list[threading.Event] = []
            answers = threading.Thread(target=_answer, args=(server, client, unanswered), daemon=True)
            answers.start()
            try:
                self._ask(client, server, unanswered)
            finally:
                _hang_up(client, server)
                answers.join()

    def _ask(self, client: socket.socket, server: socket.socket, unanswered: list[threading.Event]) -> None:
        while data := client.recv(2**16):
            if data.endswith(_COMMIT):
                with suppress(Empty):
                    moment, done = self._cuts.get_nowait()
                    if moment == "before the server hears it":
                        done.set()
                        return
                    unanswered.append(done)
            server.sendall(data)


def _answer(server: socket.socket, client: socket.socket, unanswered: list[threading.Event]) -> None:
    with suppress(OSError):
        while (data := server.recv(2**16)) and not unanswered:
            client.sendall(data)
    for done in unanswered:
        done.set()
    _hang_up(client, server)


def _hang_up(*ends: socket.socket) -> None:
    for end in ends:
        with suppress(OSError):
            end.shutdown(socket.SHUT_RDWR)
