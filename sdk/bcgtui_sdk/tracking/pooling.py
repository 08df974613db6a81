"""Times the beats of each window again, with a template that has also learnt from the windows around it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import median

import numpy as np

from bcgtui_sdk.tracking.bursts import without_short_bursts
from bcgtui_sdk.tracking.chain import IRREGULAR_SPREAD
from bcgtui_sdk.tracking.fit import PEAKED_CLARITY, refit
from bcgtui_sdk.tracking.look import Look, track_of
from bcgtui_sdk.tracking.template import Template

_NEIGHBOURS = 3  # On each side: under two minutes in all, in which a beat's shape changes little.
_ALIKE = 0.5  # The correlation of two templates that are pooled. Less is another posture, or another wave.
# A beat matches a template better if it has a large part in it, and the limits on strength expect that.
# This share of the difference is given back. With more, beats that the heart has skipped are reported.
_GIVEN_BACK = 0.5


def pool_templates(looks: Sequence[Look]) -> None:
    """Improve the tracks of one stretch. The beats of one window are too few to average the noise away."""
    fits = [each.trusted if each.track else None for each in looks]
    for at, (look, own) in enumerate(zip(looks, fits, strict=True)):
        # An irregular heart has weak early beats. A wider mean loses them, and the rate is then too low.
        if not (own and look.track) or own.spread >= IRREGULAR_SPREAD:
            continue
        near = [each.template for each in fits[max(0, at - _NEIGHBOURS) : at + _NEIGHBOURS + 1] if each]
        alike = [each for each in near if each is not own.template and _are_alike(each, own.template)]
        if not alike:
            continue
        is_faint = own.clarity < PEAKED_CLARITY
        window = without_short_bursts(look.window, own, alike) if is_faint else look.window
        fit = refit(window, own.chain.times, own.chain.masses, alike)
        if fit and fit.agrees(own.rate_bpm):
            pooled = track_of(fit, window)
            bias = median(look.track.strengths.tolist()) - median(pooled.strengths.tolist())
            look.track = replace(pooled, strengths=pooled.strengths + _GIVEN_BACK * bias)


def _are_alike(one: Template, other: Template) -> bool:
    sizes = np.vdot(one.mean, one.mean) * np.vdot(other.mean, other.mean)
    return bool(np.vdot(one.mean, other.mean) > _ALIKE * math.sqrt(sizes))
