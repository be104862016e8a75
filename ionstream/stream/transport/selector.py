"""How kafka-python waits for its sockets.

Closing a client closes its sockets while its I/O thread may be waiting on them. epoll passes over such a socket, but
`select`, which is all that Windows has, fails, and the thread dies with a traceback.
"""

import errno
import selectors
import socket
from contextlib import suppress

_CLOSED_SOCKET = (errno.EBADF, errno.ENOTSOCK)  # the second is what Windows says


class ForgivingSelector(selectors.SelectSelector):
    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        try:
            return super().select(timeout)
        except OSError as error:
            if error.errno not in _CLOSED_SOCKET:
                raise
        # The other thread may be changing the map. What is missed now is found on the next call.
        with suppress(KeyError, RuntimeError):
            for key in list(self.get_map().values()):
                if isinstance(key.fileobj, socket.socket) and key.fileobj.fileno() < 0:
                    self.unregister(key.fd)
        return []


def selector_class() -> type[selectors.BaseSelector]:
    return ForgivingSelector if selectors.DefaultSelector is selectors.SelectSelector else selectors.DefaultSelector
