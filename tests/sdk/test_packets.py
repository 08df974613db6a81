import socket
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bcgtui_sdk import Block, Body, Channel, Gap, SerialSensor, UsageError
from bcgtui_sdk.network_sensor import NetworkSensor
from bcgtui_sdk.packets import PacketSensor
from bcgtui_sdk.wire import FrameEncoder
from support import wait_until


@dataclass(frozen=True)
class Board(PacketSensor):
    """A0, a counter, two samples of two one-byte channels, and their sum."""

    name = "board"
    sync = b"\xa0"
    packet_bytes = 7
    samples_per_packet = 2
    counter_span = 256
    start_command = b"go"

    def describe(self):
        return [Channel(name, 100, digital_range=(0, 255)) for name in "ab"]

    def unpack(self, packet):
        return (packet[1], list(packet[2:6])) if sum(packet[1:6]) % 256 == packet[6] else None

    def pack(self, counter, values):
        return self.sync + bytes([counter, *values, (counter + sum(values)) % 256])


class Uncounted(Board):
    counter_span = 0


def packets(numbers):
    return b"".join(Board().pack(each % 256, [each % 256, 0xA0, each % 256, 2]) for each in numbers)


def decode(*pieces, kind=Board):
    """Each packet's number, with gaps in their places, and the decoder."""
    decoder, found = kind().link().decoder, []
    for item in (item for piece in pieces for item in decoder.feed(piece)):
        if isinstance(item, Block):
            assert item.samples[:, 1].tolist() == [0xA0, 2] * (len(item.samples) // 2)
        found += item.samples[::2, 0].tolist() if isinstance(item, Block) else [item]
    return found, decoder


def test_boot_text_and_a_fragment_are_no_damage_and_the_counter_wraps():
    found, decoder = decode(b"booting\r\n" + packets(range(253, 259))[3:])
    assert (found, decoder.corrupt_frames) == ([254, 255, 0, 1, 2], 0)


def test_a_damaged_packet_becomes_a_gap_of_its_length():
    data = bytearray(packets(range(6)))
    data[2 * 7 + 4] ^= 1
    for kind, cause in (Board, "lost packets"), (Uncounted, "damaged packets"):
        found, decoder = decode(bytes(data), kind=kind)
        assert (found, decoder.corrupt_frames) == ([0, 1, Gap(0.02, cause, exact=False), 3, 4, 5], 1)


def test_lost_packets_are_a_gap_a_repeat_is_dropped_and_a_restart_claims_no_length():
    found, _ = decode(packets([5, 6, 6, 10, 0]))
    assert [each.duration_s if isinstance(each, Gap) else each for each in found] == [5, 6, 0.06, 10, 0.02, 0]
    assert not found[-2].exact


def test_a_lone_match_in_noise_is_no_packet():
    found, decoder = decode(bytes(40) + packets([9]) + bytes(40))
    assert found == []
    assert "no valid packet" in decoder.problem


@given(st.binary(max_size=30), st.integers(0, 70), st.lists(st.integers(0, 130), max_size=9).map(sorted))
def test_cuts_change_nothing_and_the_stream_is_found_again_after_any_noise(noise, at, cuts):
    data = packets(range(14))
    data = data[:at] + noise + data[at:]
    found, _ = decode(data)
    assert decode(*(data[a:b] for a, b in zip([0, *cuts], [*cuts, None], strict=True)))[0] == found
    assert found[-2:] == [12, 13]


class Framed(SerialSensor):
    start_command = b"go"
    describe = Board.describe


def frames(numbers, encode=FrameEncoder(samples_per_frame=8)):  # noqa: B008 (its sequence goes on)
    return encode(np.repeat(numbers, 4).reshape(-1, 2))


@pytest.mark.parametrize(("kind", "encode"), [(Board, packets), (Framed, frames)])
def test_the_start_command_is_repeated_for_a_board_that_was_booting_and_after_reopening(kind, encode):
    with socket.create_server(("127.0.0.1", 0)) as server:
        link = kind(port=f"socket://127.0.0.1:{server.getsockname()[1]}").link()
        for wanted in b"gogo", b"go":
            link.open()
            with server.accept()[0] as board:
                board.settimeout(0.01)
                heard = b""
                while len(heard) < len(wanted):
                    assert not link.read()
                    try:
                        heard += board.recv(2)
                    except TimeoutError:
                        continue
                assert heard == wanted
                board.sendall(encode(range(40, 44)))
                (block,) = wait_until(link.read)
                np.testing.assert_array_equal(block.samples[::2, 0], range(40, 44))
                link.close()


def test_an_authors_slips_are_named():
    class Short(Board):
        def pack(self, counter, values):
            return super().pack(counter, values)[:-1]

        def unpack(self, packet):
            return 0, [1]

    with pytest.raises(TypeError, match="must set sync, as bytes"):
        type("Numbered", (Board,), {"sync": 0xA0})()
    with pytest.raises(ValueError, match=r"pack\(\) gave a0 00 .* 7 bytes"):
        Short().emulate(Body())
    with pytest.raises(ValueError, match=r"unpack\(\) gave 1 values, for 2 samples of 2 channels"):
        decode(packets(range(3)), kind=Short)


def test_a_start_command_that_cannot_be_sent_is_refused():
    with pytest.raises(TypeError, match="must be bytes"):
        type("Worded", (Framed,), {"start_command": "go"})().link()
    with pytest.raises(UsageError, match="serial port or Bluetooth only"):
        type("Remote", (NetworkSensor, Framed), {})(url="udp://127.0.0.1:9").link()
