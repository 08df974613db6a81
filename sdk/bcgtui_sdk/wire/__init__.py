"""Wire formats: bytes to samples, and back for emulators. They know nothing of ports."""

from bcgtui_sdk.wire.auto import AutoDecoder
from bcgtui_sdk.wire.decoder import SAMPLE_RANGES, Decoder, SampleType, pack_samples, unpack_samples
from bcgtui_sdk.wire.frames import FrameDecoder, FrameEncoder
from bcgtui_sdk.wire.json_lines import JsonDecoder, JsonEncoder
from bcgtui_sdk.wire.packet_counter import PacketCounter
from bcgtui_sdk.wire.serialplot import SerialPlotDecoder, encode_serialplot
from bcgtui_sdk.wire.teleplot import TeleplotDecoder, encode_teleplot
from bcgtui_sdk.wire.text import TextDecoder, encode_text

__all__ = [
    "SAMPLE_RANGES",
    "AutoDecoder",
    "Decoder",
    "FrameDecoder",
    "FrameEncoder",
    "JsonDecoder",
    "JsonEncoder",
    "PacketCounter",
    "SampleType",
    "SerialPlotDecoder",
    "TeleplotDecoder",
    "TextDecoder",
    "encode_serialplot",
    "encode_teleplot",
    "encode_text",
    "pack_samples",
    "unpack_samples",
]
