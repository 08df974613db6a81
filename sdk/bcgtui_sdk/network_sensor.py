"""A sensor that is a network address, a wire format and a device's defaults."""

from __future__ import annotations

from dataclasses import dataclass

from bcgtui_sdk import wire
from bcgtui_sdk.options import option
from bcgtui_sdk.sensor import Emulator
from bcgtui_sdk.serial_sensor import StreamSensor
from bcgtui_sdk.simulation import Body
from bcgtui_sdk.transports.address import FORMS, parse_address
from bcgtui_sdk.transports.stream import NotChosen, Transport

# UDP cannot be held back, so an emulator that runs faster than this would lose samples.
_FASTEST_UDP_SPEED = 20


@dataclass(frozen=True)
class NetworkSensor(StreamSensor):
    """A device on UDP, TCP or MQTT. Define `describe`, and it has a driver and an emulator."""

    url: str = option("", f"Address: {FORMS}")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.url:
            parse_address(self.url)

    def transport(self) -> Transport:
        from bcgtui_sdk.transports.mqtt import MqttTransport
        from bcgtui_sdk.transports.sockets import TcpClient, TcpServer, UdpTransport

        if not self.url:
            # There is no default, so that nothing listens or connects unless the user says where.
            return NotChosen(f"Give an address with --set url=URL: {FORMS}.")
        address = parse_address(self.url)
        if address.scheme in ("tcp", "tcp-listen"):
            return TcpClient(address) if address.scheme == "tcp" else TcpServer(address)
        is_own_format = type(self).encoder is not StreamSensor.encoder
        kind = UdpTransport if address.scheme == "udp" else MqttTransport
        return kind(address, self.format, self.counter or self.millis, is_own_format)

    def emulate(self, body: Body, speed: float = 1.0) -> Emulator:
        """Start a device on loopback, whatever `url` says. It sends by UDP, or for other URLs by TCP."""
        from bcgtui_sdk.transports.network_emulator import NetworkEmulator

        self._require_encoder(body)
        is_udp = not self.url or parse_address(self.url).scheme == "udp"
        by_udp = is_udp and 0 < speed <= _FASTEST_UDP_SPEED
        return NetworkEmulator(self.wire_bytes(body), speed, self._emulated_columns(), by_udp)

    def _teleplot_decoder(self, value_count: int | None, rate_hz: float) -> wire.Decoder:
        from bcgtui_sdk.wire.teleplot_udp import TeleplotUdpDecoder

        return TeleplotUdpDecoder(value_count, rate_hz)
