"""A name server, a time server and a relay that can misbehave, for a board with Wi-Fi."""

import contextlib
import select
import socket
import struct
import threading
import time


def name_answer(question, address="127.0.0.1"):
    """An alias and then the address, both with compressed names, as a real server sends them."""
    alias = b"\4real\xc0\x0c"
    first = b"\xc0\x0c" + struct.pack(">HHIH", 5, 1, 60, len(alias)) + alias
    second = bytes((0xC0, len(question) + 12)) + struct.pack(">HHIH", 1, 1, 60, 4)
    head = question[:2] + struct.pack(">5H", 0x8180, 1, 2, 0, 0)
    return head + question[12:] + first + second + socket.inet_aton(address)


def time_answer(question, utc_s, stratum=2):
    stamp = struct.pack(">II", (utc_s + 2_208_988_800) % 2**32, 0)
    return bytes((0x24, stratum)) + bytes(22) + question[40:48] + stamp + stamp


class _Server:
    """Calls `_serve` over and over on a thread, inside a `with` block."""

    def __init__(self, sock):
        self._socket, self.port = sock, sock.getsockname()[1]
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        self._socket.close()

    def _run(self):
        while not self._stop.is_set():
            self._serve()


class Datagrams(_Server):
    """Answers on a free loopback port with `answer(question)`, unless that is None."""

    def __init__(self, answer):
        sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        sock.bind(("127.0.0.1", 0))
        super().__init__(sock)
        self.answer, self.questions = answer, []

    def _serve(self):
        if select.select([self._socket], [], [], 0.02)[0]:
            question, sender = self._socket.recvfrom(1024)
            self.questions.append(question)
            if (answer := self.answer(question)) is not None:
                self._socket.sendto(answer, sender)


class Relay(_Server):
    """Stands between a board and the broker on `target_port` of loopback. Set `mode` at any time:

    "pass"; "slow", a byte at a time towards the board; "stalled", which takes nothing in;
    "half closed", which has ended its own direction; or bytes, to say in the broker's place.
    "fickle" hangs up at a board's first message after its login.
    "patient" has the broker wait for hours, since an emulated second can take a real minute.
    """

    def __init__(self, target_port):
        super().__init__(socket.create_server(("127.0.0.1", 0)))
        self.mode, self.connections = "pass", 0
        self._target_port, self._peers, self._boards = target_port, {}, set()
        self._silent = []

    def __exit__(self, *_):
        super().__exit__()
        for sock in (*self._peers, *self._silent):
            sock.close()

    def _serve(self):
        mode = self.mode
        watched = [self._socket, *self._silent, *(() if mode == "stalled" else self._peers)]
        for sock in select.select(watched, [], [], 0.02)[0]:
            if sock is self._socket:
                self._accept()
            elif sock in self._silent:
                self._connect(sock)
            elif sock in self._peers:
                self._pass_on(sock, mode)

    def _accept(self):
        self._silent.append(self._socket.accept()[0])

    def _connect(self, board):
        """Only once the board speaks, since a broker hangs up on one that takes long to begin."""
        self._silent.remove(board)
        broker = socket.create_connection(("127.0.0.1", self._target_port))
        for sock in board, broker:
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._peers |= {board: broker, broker: board}
        self._boards.add(board)
        self.connections += 1

    def _pass_on(self, sock, mode):
        peer, from_board = self._peers[sock], sock in self._boards
        with contextlib.suppress(OSError):
            data = sock.recv(1 if mode == "slow" and not from_board else 65536)
            if data and not (mode == "fickle" and from_board and data[0] >> 4 == 3):
                if mode == "patient" and (at := data.find(b"\0\4MQTT\4") + 8) >= 8:
                    data = data[:at] + b"\xff\xff" + data[at + 2 :]
                if from_board and mode == "half closed":
                    sock.shutdown(socket.SHUT_WR)
                elif from_board and isinstance(mode, bytes):
                    sock.sendall(mode)
                else:
                    peer.sendall(data)
                    time.sleep(0.003 * (mode == "slow"))
                return
        for end in sock, peer:
            del self._peers[end]
            end.close()
