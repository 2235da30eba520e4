"""The emulated Pico W, with all of its traffic kept on this computer.

Left alone, rp2040py relays to whatever address the board names, and its questions about names to a
public server. Here every TCP connection goes to the same port of 127.0.0.1, and no datagram leaves
this process. The board joins any network with any password, and its router is 10.0.0.1.
"""

import asyncio
import contextlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from rp2040py.execute_batch import execute_batch
from rp2040py.external.cyw43 import Cyw43439, nat, net

from .emulator import Pico

ROUTER = "10.0.0.1"
_LED_REQUEST = b"gpioout\0"
_SEQUENCE_AT = 4  # in the header of each packet for the radio chip


class RadioStalled(Exception):
    """A fault of the emulator's radio chip, from which it does not recover."""


class _Reflector(nat.TcpReflector):
    def maybe_handle(self, eth: Any, ip: Any) -> bool:
        """rp2040py raises if the board closes a connection that the far end has already reset."""
        with contextlib.suppress(OSError):
            return super().maybe_handle(eth, ip)
        return True


class PicoW(Pico):
    """Use it in a `with` block.

    `servers` answer datagrams, by their port; all others are dropped. `led` lists each command to
    the LED on the radio chip, as (seconds, lit).
    """

    DISK_BLOCKS = 212

    def __init__(self, uf2: Path | str, files: Mapping[str, bytes | str] | None = None) -> None:
        super().__init__(uf2, files)
        self.servers: dict[int, Callable[[bytes], bytes | None]] = {}
        self.led: list[tuple[float, bool]] = []
        self._loop = asyncio.new_event_loop()
        self._simulator.bind_loop(self._loop)
        radio = Cyw43439()
        radio.attach(self.mcu)
        self._bus: Any = radio.bus
        bridge = self._bus.nat_bridge
        # These two are its only ways out. A release that renames them must not get past here.
        assert isinstance(bridge._tcp, nat.TcpReflector) and isinstance(bridge._udp, nat.UdpRelay)
        bridge._tcp = _Reflector(
            self.mcu,
            self._bus.queue_rx_ethernet_frame,
            connect_fn=lambda host, port: asyncio.open_connection("127.0.0.1", port),
        )
        bridge._udp.maybe_handle = self._answer_datagram
        self._write_to_radio = self._bus._write_wlan
        self._bus._write_wlan = self._write

    def __enter__(self) -> "PicoW":
        return self

    def __exit__(self, *_: object) -> None:
        self._bus.nat_bridge.reset()
        for _turn in range(3):
            self._relay_once()
        self._loop.close()

    def _advance(self) -> None:
        """The radio hangs on a PIO block, which must therefore run."""
        self._deliver()
        self._wake.schedule(1e6)
        self._simulator.stopped = False
        execute_batch(self._simulator, 1)
        self._relay_once()
        if b"[CYW43] STALL" in self.console[-200:]:
            raise RadioStalled("the emulated radio grants no more credit to send")

    def _relay_once(self) -> None:
        self._loop.call_soon(self._loop.stop)
        self._loop.run_forever()

    def _write(self, data: bytes) -> None:
        if (at := data.find(_LED_REQUEST)) >= 0:
            self.led.append((self.seconds, bool(data[at + len(_LED_REQUEST) + 4])))
        # rp2040py grants a credit to send for each frame that the board receives. That count would
        # lap the driver's and stall it, so it is kept just ahead of this packet's number.
        self._bus._bus_data_credit = (data[_SEQUENCE_AT] + 1) & 0xFF
        self._write_to_radio(data)

    def _answer_datagram(self, frame: Any) -> bool:
        ip = net.parse_ipv4(frame.payload)
        udp = ip and net.parse_udp(ip.payload)
        server = udp and self.servers.get(udp.dst_port)
        if answer := server and server(udp.payload):
            source = nat.GATEWAY_IP
            datagram = net.pack_udp(source, ip.src_ip, udp.dst_port, udp.src_port, answer)
            packet = net.pack_ipv4(source, ip.src_ip, net.IP_PROTO_UDP, datagram)
            self._bus.queue_rx_ethernet_frame(
                net.pack_ethernet(frame.src_mac, nat.GATEWAY_MAC, net.ETHERTYPE_IPV4, packet)
            )
        return True
