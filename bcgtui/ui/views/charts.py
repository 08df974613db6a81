"""Draw the charts: the detector's signals, the average beat, the spectrum, the intervals and the trends."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from textual.strip import Strip

from bcgtui.text import clock
from bcgtui.ui.colours import BOLD, CYAN, FAINT, GREEN, MAGENTA, OF_STATE, PLAIN, RED
from bcgtui.ui.lines import EMPTY, centre, fit, from_cells, line, message, overlay, spread
from bcgtui.ui.model import BUFFER_S
from bcgtui.ui.plot import AXIS_WIDTH, chart, curve, limits_of, split
from bcgtui.ui.widget import LineWidget
from bcgtui_sdk import Floats

_BEFORE_BEAT_S, _AFTER_BEAT_S = 0.35, 0.55
_J_TO_TROUGH_S = 0.15
_LEAST_BEATS = 5
_SEGMENT_S = 10
_HIGHEST_HZ = 20
_STATE_LETTERS = {"starting": "s", "ok": "=", "movement": "M", "noisy": "n", "empty": "e", "no-signal": "x"}


class DetectorSignals(LineWidget):
    """Plot the detector's inner signals, each with its threshold as a dotted line."""

    def draw(self, width: int, height: int) -> list[Strip]:
        signals, lines = list(self.model.detector_signals.items())[-height:], []
        for at, ((name, buffers), rows) in enumerate(zip(signals, split(height, len(signals)), strict=True)):
            values, threshold = (each.last(self.settings.window_s) for each in buffers)
            limits, style = limits_of(np.concatenate([values, threshold])), (GREEN, CYAN)[at % 2]
            labels = [(name, BOLD), (". . threshold" * bool(np.isfinite(threshold).any()), RED)]
            curves = (curve(each, *limits, width - 16, rows) for each in (values, threshold))
            for y, (row, dots) in enumerate(zip(*curves, strict=True)):
                cells = (
                    (dot, RED) if char == " " != dot and x % 2 else (char, style)
                    for x, (char, dot) in enumerate(zip(row, dots, strict=True))
                )
                lines.append(line(fit(line(" ", *labels[y : y + 1]), 15), " ", from_cells(cells)))
        return lines or message(f"No inner signals from {self.model.status.detector} yet.", width, height)


class AverageBeat(LineWidget):
    """Plot the chosen channel's mean over its recent trusted beats, and name the I, J and K waves."""

    def draw(self, width: int, height: int) -> list[Strip]:
        model, signals = self.model, self.model.channels[self.settings.channel]
        rate_hz, since_s = signals.filtered.rate_hz, model.now_s - BUFFER_S
        before, after = round(_BEFORE_BEAT_S * rate_hz), round(_AFTER_BEAT_S * rate_hz) + 1
        peaks = [
            round(each.time_s * rate_hz) for each in model.beats if each.interval_s and each.time_s > since_s
        ]
        beats = np.array([signals.filtered.samples(at - before, at + after) for at in peaks], ndmin=2)
        beats = beats[np.isfinite(beats).all(axis=1)]
        if len(beats) < _LEAST_BEATS or not beats.any():
            return message("Too few trusted beats.", width, height)
        mean, reach = beats.mean(axis=0), max(1, round(_J_TO_TROUGH_S * rate_hz))
        # J is the largest wave. Which way up a sensor sees it depends on how it lies.
        j = reach + int(np.abs(mean[reach:-reach]).argmax())
        title = f" {signals.channel.name}, {len(beats)} beats{', turned over' if mean[j] < 0 else ''}"
        mean = -mean if mean[j] < 0 else mean
        waves = {"I": _find_trough(mean, j, -reach), "J": j, "K": _find_trough(mean, j, reach)}
        (bottom, top), rows = limits_of(mean), max(1, height - 4)
        plot = [line(" ", (row, GREEN)) for row in curve(mean, bottom, top, width - 2, rows)]
        lines, spans = [line((title, FAINT)), EMPTY, *plot, EMPTY], []
        for name, at in waves.items():
            if at is not None and plot:
                y = round((top - mean[at]) / (top - bottom) * (rows - 1)) + (1 if name == "J" else 3)
                lines[y] = overlay(lines[y], 1 + round(at / (len(mean) - 1) * (width - 3)), line((name, RED)))
                if name != "J":
                    spans.append(f"{'I-J' if name == 'I' else 'J-K'} {abs(at - j) / rate_hz * 1000:.0f} ms")
        return [*lines, centre(line(("   ".join(spans), FAINT)), width)]


def _find_trough(wave: Floats, peak: int, reach: int) -> int | None:
    """Find the lowest point within `reach` of the peak, or beyond it if the wave still falls there."""
    side = wave[peak:] if reach > 0 else wave[peak::-1]
    at = int(side[: abs(reach) + 1].argmin())
    rises = np.flatnonzero(np.diff(side[at:]) > 0)
    return peak + int(np.sign(reach) * (at + rises[0])) if len(rises) else None


class Spectrum(LineWidget):
    """Plot the chosen channel's power over frequency, and mark the heart rate."""

    def draw(self, width: int, height: int) -> list[Strip]:
        signals, vitals = self.model.channels[self.settings.channel], self.model.current
        rate_hz, length = signals.raw.rate_hz, round(_SEGMENT_S * signals.raw.rate_hz)
        segments = sliding_window_view(signals.raw.last(3 * _SEGMENT_S), length)[:: max(1, length // 4)]
        segments = segments[np.isfinite(segments).all(axis=1)]
        if not len(segments) or not np.ptp(segments):
            return message(f"It takes {_SEGMENT_S} s of unbroken signal.", width, height)
        windowed = (segments - segments.mean(axis=1, keepdims=True)) * np.hanning(length)
        top_hz = min(_HIGHEST_HZ, rate_hz / 2)
        power = (np.abs(np.fft.rfft(windowed)) ** 2).mean(axis=0)[: round(top_hz * _SEGMENT_S) + 1]
        level_db = 10 * np.log10(np.maximum(power / max(power.max(), 1e-300), 1e-8))
        bottom_db = min(-20, 10 * np.floor(np.percentile(level_db, 5) / 10))
        ticks = [(hz / top_hz, str(hz or "0 Hz")) for hz in range(0, int(top_hz) + 1, 2)]
        title = spread(EMPTY, line((f"{signals.channel.name}, dB ", FAINT)), width)
        if vitals and vitals.heart_rate_bpm:
            # The axis counts by the declared sample rate, and the heart rate by the measured one.
            heart_hz = vitals.heart_rate_bpm / 60
            across = heart_hz / (1 + (self.model.status.rate_error or 0)) / top_hz
            x = AXIS_WIDTH + round(across * (width - AXIS_WIDTH - 2))
            title = overlay(title, x, line((f"▾ heart, {heart_hz:.2f} Hz", RED)))
        return [title, *chart(level_db, (bottom_db, 0), (width, height - 1), CYAN, ticks)]


class Intervals(LineWidget):
    """Plot the trusted intervals. The line has a hole where a beat is missing or doubtful."""

    def draw(self, width: int, height: int) -> list[Strip]:
        window_s, dots = 10 * self.settings.window_s, 2 * (width - AXIS_WIDTH - 1)
        start_s = int(self.model.now_s) - window_s
        beats = [(each.time_s - start_s, each.interval_s) for each in self.model.beats if each.interval_s]
        if dots < 2 or not (beats := [each for each in beats if 0 <= each[0] <= window_s]):
            return message("No trusted intervals.", width, height)
        times_s, intervals_s = np.array(beats).T
        at_s = np.linspace(0, window_s, dots)
        after = np.minimum(np.searchsorted(times_s, at_s), len(times_s) - 1)
        are_neighbours = times_s[after] - times_s[after - 1] < 1.25 * intervals_s[after]
        is_joined = (after > 0) & (at_s <= times_s[-1]) & are_neighbours
        values_ms = 1000 * np.where(is_joined, np.interp(at_s, times_s, intervals_s), np.nan)
        values_ms[np.rint(times_s / window_s * (dots - 1)).astype(int)] = 1000 * intervals_s
        ticks = [(0.0, f"-{window_s} s"), (0.5, f"-{window_s // 2} s"), (1.0, "now")]
        lines = chart(values_ms, limits_of(1000 * intervals_s, 100), (width, height), MAGENTA, ticks)
        if height > 3:
            lines[1] = overlay(lines[1], AXIS_WIDTH - 3, line(("ms", FAINT)))
        return lines


class Trends(LineWidget):
    """Plot each quantity over the whole run, above a row of the states."""

    def draw(self, width: int, height: int) -> list[Strip]:
        trend, quantities, room = self.model.trend, self.model.quantities, max(2, height - 3)
        if trend is None or len(trend.states) < 2:
            return message("The run has only begun.", width, height)
        count, indent, lines = min(len(quantities), max(1, room // 3)), " " * AXIS_WIDTH, []
        first = self.settings.first_row = min(self.settings.first_row, len(quantities) - count)
        for quantity, rows in zip(quantities[first:], split(room, count), strict=False):
            values = np.array(trend.values.get(quantity.key, ()), float)
            title = ", ".join(filter(None, (quantity.label, quantity.unit)))
            if np.isfinite(values).any():
                plot = chart(values, limits_of(values, quantity.span), (width, rows - 1), quantity.colour)
            else:
                title, plot = f"{title}: none yet", [EMPTY] * (rows - 1)
            lines += [line(indent, (title, quantity.colour)), *plot]
        if count < len(quantities):
            hint = f" {first + 1}-{first + count} of {len(quantities)}. Up and down scroll. "
            lines[0] = spread(lines[0], line((hint, FAINT)), width)
        cells, bins = width - AXIS_WIDTH - 1, len(trend.states)
        spans = [trend.states[x * bins // cells : -(-(x + 1) * bins // cells)] for x in range(cells)]
        states = [max(span, key=span.count) for span in spans]
        letters = from_cells((_STATE_LETTERS[each], OF_STATE.get(each, PLAIN)) for each in states)
        legend = "  ".join(f"{letter} {name}" for name, letter in _STATE_LETTERS.items() if name in states)
        end = line((f"elapsed {clock(bins * trend.bin_s)} ", FAINT))
        return [
            *lines,
            line(("state ", FAINT), letters),
            spread(line(indent, (clock(0), FAINT)), end, width),
            centre(line((legend.replace("starting", "starting or settling"), FAINT)), width),
        ]
