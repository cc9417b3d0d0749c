"""The echoer on socket 4."""

from ..wire import ddp, echo

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .ddp import Ddp


def start_echoer(datagrams: "Ddp") -> None:
    def answer(datagram: ddp.Datagram) -> None:
        if datagram.type == ddp.ECHO:
            function, data = echo.decode(datagram.data)
            if function == echo.REQUEST:
                reply = echo.encode(echo.REPLY, data)
                datagrams.send(ddp.ECHO_SOCKET, datagram.source, ddp.ECHO, reply)

    datagrams.open(answer, ddp.ECHO_SOCKET)
