"""The rules for detectors.

A detector gets 40 s of a clean simulated signal. One with `streams = False` gets 14 s, and is not checked
for `gain` and `memory`. The kit does not measure accuracy. For that, use `bcgtui score` with real
recordings.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from bcgtui_sdk.conformance import refusals
from bcgtui_sdk.conformance.detector_trial import DetectorTrial, Returned, beats_of, feed
from bcgtui_sdk.conformance.footprint import held_bytes
from bcgtui_sdk.conformance.report import Breach, CannotCheck, Rule, must_not_raise
from bcgtui_sdk.detector import LONGEST_BACKLOG_S, Detection, Finding, Setup
from bcgtui_sdk.options import Options

# After so long without a beat, a detector counts as locking on anew.
_LOST_LOCK_S = 2.5
_MEMORY_PART_S = 120
# A third of what one channel at 50 Hz would take in that time.
_MOST_GROWTH_BYTES = 16_000
_TOO_SLOW = "It does not stream, so it gets only a short signal."


def _beats(trial: DetectorTrial) -> str:
    rates_hz = trial.kind.rates_hz
    are_whole = isinstance(rates_hz, Sequence) and all(isinstance(each, int) for each in rates_hz)
    if not are_whole or min(rates_hz, default=0) <= 0:
        raise Breach(
            f"rates_hz is {rates_hz!r}, which is no tuple of whole rates.", "Write, say, rates_hz = (100,)"
        )
    true_count, count = len(trial.body.beats_s(trial.duration_s)), len(beats_of(trial.whole))
    others = (
        (rate_hz, len(beats_of(feed(trial.make(rate_hz), [trial.simulate(trial.duration_s, rate_hz)]))))
        for rate_hz in rates_hz[1:]
    )
    for rate_hz, found in [(trial.rate_hz, count), *others]:
        if found < true_count / 4:
            raise Breach(f"At {rate_hz} Hz it gave {found} beats, where the heart made {true_count}.")
    return f"It gave {count} beats, and the heart made {true_count}."


def _options(trial: DetectorTrial) -> None:
    def use(options: Options) -> None:
        detector = trial.kind(Setup(trial.rate_hz, trial.channel_count), options)
        feed(detector, [trial.signal[: (8 if trial.kind.streams else 2) * trial.rate_hz]])

    refusals.try_options(trial.options, use)


def _order(trial: DetectorTrial) -> None:
    findings = [each.finding for each in trial.whole]
    for before, after in itertools.pairwise(findings):
        if after.decided < before.decided:
            raise Breach(f"A finding decided at {after.decided} came after one decided at {before.decided}.")
    for earlier, later in itertools.pairwise(beats_of(trial.whole)):
        if not later.sample > earlier.sample:
            raise Breach(f"The beat at sample {later.sample:g} came after the one at {earlier.sample:g}.")
    for each in findings:
        if not isinstance(each, Detection):
            if len(each.reasons) != trial.channel_count:
                raise Breach(f"{each} does not give a reason for each of {trial.channel_count} channels.")
        elif not 0 <= each.sample <= each.decided or not 0 <= each.confidence <= 1:
            raise Breach(f"It returned {each}.")


def _blocks(trial: DetectorTrial) -> None:
    _require_same(trial.whole, trial.cut, "in one block", "in small ones")


def _latency(trial: DetectorTrial) -> str:
    for each in trial.cut:
        if not min(each.start + 1, each.end) <= each.finding.decided <= each.end:
            raise Breach(
                f"A finding says that it was decided at sample {each.finding.decided}, "
                f"and was returned when {each.end} had been fed."
            )
    flushed = sum(each.start == each.end == len(trial.signal) for each in trial.cut)
    if not trial.kind.streams and flushed == len(trial.cut):
        return "It decides at the end of each stretch."
    if trial.kind.streams and flushed > len(trial.cut) / 2:
        raise Breach(
            f"It gave {flushed} of {len(trial.cut)} findings only in flush(). A movement would lose them.",
            "Set streams = False, or derive it from WholeDetector. It then runs on files, with hindsight.",
        )
    declared_s, longest_s = trial.make().latency_s, 0.0
    locked_at, last_sample = 0, -math.inf
    for beat in beats_of(trial.cut):
        if beat.sample - last_sample > _LOST_LOCK_S * trial.rate_hz:
            locked_at = beat.decided
        last_sample, waited_s = beat.sample, (beat.decided - beat.sample) / trial.rate_hz
        is_backlog = beat.decided == locked_at and waited_s <= LONGEST_BACKLOG_S
        longest_s = longest_s if is_backlog and waited_s > declared_s else max(longest_s, waited_s)
    found = f"Declared {declared_s:.2f} s, measured {longest_s:.2f} s."
    if not longest_s <= declared_s + 1e-9:
        raise Breach(found)
    return found


def _reset(trial: DetectorTrial) -> None:
    detector = trial.make()
    detector.process(7 * trial.signal[:: -1 if trial.kind.streams else -3] + 1000)
    detector.reset()
    _require_same(trial.whole, feed(detector, [trial.signal]), "when new", "after reset()")


def _gain(trial: DetectorTrial) -> None:
    if not trial.kind.streams:
        raise CannotCheck(_TOO_SLOW)
    usual = len(beats_of(trial.whole))
    for change, signal in (
        ("a millionth of the gain", 1e-6 * trial.signal),
        ("a thousand times the gain", 1e3 * trial.signal),
        ("an offset of a thousand times the signal", trial.signal + 1e3 * trial.signal.std()),
    ):
        if abs((count := len(beats_of(feed(trial.make(), [signal])))) - usual) > 0.1 * usual:
            raise Breach(f"With {change} it gave {count} beats, not {usual}.")
    # The other side of a wave may rightly be harder to read, but not impossible.
    if (count := len(beats_of(feed(trial.make(), [-trial.signal])))) < usual / 2:
        raise Breach(f"With the signal upside down it gave {count} beats, not {usual}.")


def _edges(trial: DetectorTrial) -> None:
    for rate_hz, width in itertools.product(trial.kind.rates_hz, sorted({1, trial.channel_count})):
        flat, short = np.zeros((trial.duration_s * rate_hz, width)), trial.signal[:, :width]
        for what, blocks in (
            ("no input", []),
            ("an empty block", [short[:0]]),
            ("one sample", [short[:1]]),
            ("five samples", [short[:5], short[:0]]),
            ("one second", [short[:rate_hz]]),
            ("a line of zeros", [flat]),
            ("a flat line", np.array_split(flat + 512, 7)),
        ):
            with must_not_raise(f"On {what} it"):
                beats = beats_of(feed(trial.make(rate_hz, width), blocks))
            for beat in beats:
                if not math.isfinite(beat.sample + beat.confidence):
                    raise Breach(f"On {what} it returned {beat}.")


def _memory(trial: DetectorTrial) -> str:
    if not trial.kind.streams:
        raise CannotCheck(_TOO_SLOW)
    detector, peaks = trial.make(), []
    for part in np.split(trial.simulate(3 * _MEMORY_PART_S), 3):
        sizes = []
        for block in np.split(part, 12):
            detector.process(block.copy())
            sizes.append(held_bytes(detector))
        peaks.append(max(sizes))
    found = f"It held {peaks[1] / 1000:.0f} kB after 4 minutes, and {peaks[2] / 1000:.0f} kB after 6."
    if peaks[2] - max(peaks[:2]) > _MOST_GROWTH_BYTES:
        raise Breach(found)
    return found


def _require_same(first: Sequence[Returned], second: Sequence[Returned], one: str, other: str) -> None:
    for left, right in itertools.zip_longest(*([each.finding for each in run] for run in (first, second))):
        if not _is_same(left, right):
            raise Breach(f"It gave {_brief(left)} {one}, and {_brief(right)} {other}.")


def _is_same(left: Finding | None, right: Finding | None) -> bool:
    if not (isinstance(left, Detection) and isinstance(right, Detection)):
        return left == right
    numbers = [(each.sample, each.confidence, each.interval_s or 0) for each in (left, right)]
    # Sums round differently when they are taken in another order.
    is_close = np.allclose(numbers[0], numbers[1], rtol=0, atol=1e-4)
    return is_close and (left.decided, left.follows) == (right.decided, right.follows)


def _brief(finding: Finding | None) -> str:
    if isinstance(finding, Detection):
        return (
            f"a beat at {finding.sample:.4f} (decided {finding.decided}, confidence {finding.confidence:.4g})"
        )
    return str(finding or "nothing more")


RULES: tuple[Rule[DetectorTrial], ...] = (
    Rule(
        "beats",
        "It finds beats in a clean signal, at each of its rates.",
        "Return a list of Detection from process(). It gets raw samples, with breathing and an offset.",
        _beats,
        passes_when="At each of its rates, it gives at least a quarter as many beats as the heart made. The "
        "other rules need these.",
    ),
    refusals.rule(_options, needs="beats"),
    Rule(
        "order",
        "Beats come in order, each decided after it happened.",
        "Count samples from the last reset, return each beat once, and keep confidence from 0 to 1.",
        _order,
        needs="beats",
        passes_when="Beats and decisions come in order, with `0 <= sample <= decided` and a confidence from "
        "0 to 1.",
    ),
    Rule(
        "blocks",
        "The beats do not depend on the size of the blocks.",
        "Carry all state from block to block, as bcgtui_sdk.dsp does, and take no statistic over a block. "
        "Work out `decided` from the beat, not from the block's end.",
        _blocks,
        needs="beats",
        passes_when="One large block gives the same results as many small ones, some of them empty.",
    ),
    Rule(
        "latency",
        "Each beat is returned when it is decided, within latency_s.",
        "Set `decided` to the number of samples that the decision needed, and declare the longest wait.",
        _latency,
        needs="blocks",
        passes_when="Each result comes with the block that holds sample `decided`, and no beat waits longer "
        "than `latency_s`. When it first finds the rhythm, it may report beats up to 15 s old. "
        "A streaming detector fails if most beats come from `flush`.",
    ),
    Rule(
        "reset",
        "After reset() it behaves as new.",
        "Make all state in reset(), and keep none in the class or the module.",
        _reset,
        needs="beats",
        passes_when="After other input and a `reset`, it gives what a new detector gives.",
    ),
    Rule(
        "gain",
        "Gain, offset and polarity do not matter.",
        "Filter the offset out, and take thresholds from the signal, not from constants.",
        _gain,
        needs="beats",
        passes_when="Gains of 1e-6 and 1e3 and a large offset change the number of beats by at most a "
        "tenth. With an inverted signal, at least half remain.",
    ),
    Rule(
        "edges",
        "Flat, empty and very short input does no harm.",
        "Return an empty list until there is enough signal, and do not divide by a spread of zero.",
        _edges,
        needs="beats",
        passes_when="It raises nothing on no input, an empty block, a few samples or a flat line.",
    ),
    Rule(
        "memory",
        "Its memory stops growing.",
        "Keep only the recent past: dsp.History, or a deque with a maxlen.",
        _memory,
        needs="beats",
        passes_when="The memory of the detector and its class grows by at most 16 kB from the fourth minute "
        "to the sixth.",
    ),
)
