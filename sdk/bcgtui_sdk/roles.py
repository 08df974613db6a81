"""Tells from a channel's name what kind of signal it is."""

from __future__ import annotations

import re

from bcgtui_sdk.data import Channel, Role

HEART_RATE = "a heart rate, by its name"
TEMPERATURE = "a temperature or humidity, by its name"


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])(?:{pattern})(?![a-z])")


_RATE = _words("hr|heart ?rate|pulse ?rate|bpm|ihr")
_DERIVED = _words("rr|rri|ibi|hrv|rmssd|sdnn|quality|confidence|sqi|rate|peaks?")
_BCG = _words("bcg|scg|gcg|ballisto[a-z]*|seismo[a-z]*")
_ECG = re.compile(r"(?<![a-z])(?:ecg|ekg|electrocardio)|(?:ecg|ekg)(?![a-z])")
_LEAD = re.compile(
    r"(?:lead |ml ?)?(?:i{1,3}|av[rlf])|v[1-9]r?|mcl ?[1-6]?|cm[2-5]|lead (?:[1-3]|v[1-6])|l[al]-[rl]a"
)
_VIBRATION = _words(
    "acc[xyz]?|accel[a-z]*|gyr[a-z]*|piezo[a-z]*|emfi|emfit|pvdf|geophone|load ?cell|force|vibration|"
    "microbend|mat|mattress|bed|seat|scsb"
)
_SCALP = r"(?:fp|af|fc|cp|po|ft|tp|[fcpot])(?:z|\d{1,2})"
# A bare C3 or P1 could as well be a load cell or a pressure pad, so it needs its reference or microvolts.
_EEG_SITE = re.compile(rf"fp[12z]|[fcpo]z|{_SCALP} (?:{_SCALP}|[am][12]|ref|le|avg)")
_OTHERS = [
    (_words(pattern), kind)
    for pattern, kind in (
        ("eeg[a-z]*", "an EEG"),
        ("eog[a-z]*|loc|roc|e[12] m[12]", "an eye movement"),
        ("emg[a-z]*|chin|[lr]? ?leg ?[lr]?|tibialis", "a muscle signal"),
        ("s[ap]?o2|osat|sat|oxygen|saturation|oximet[a-z]*|ox", "an oximeter reading"),
        ("ppg|pleth[a-z]*|bvp", "an optical pulse wave"),
        ("temp|temperat[a-z]*|tmp|humidity", "a temperature or humidity"),
        ("position|posture|pos|body pos[a-z]*", "a body position"),
        (
            "resp|respirat[a-z]*|breath[a-z]*|(?:air)?flow|nasal|cannula|therm[a-z]*|thor|thorax|thoracic|"
            "abd|abdo|abdomen|abdominal|effort|rip|cpap|(?:et)?co2",
            "a breathing signal",
        ),
        ("snore|snoring|sound|audio|mic|microphone", "sound"),
        ("eda[a-z]*|gsr|skin conductance", "skin conductance"),
        ("abp|art|n?i?bp|cvp|pap|icp|blood pressure|systolic|diastolic|rebap", "a blood pressure"),
        ("battery|batt?|vbat|rssi", "a device's status"),
        ("lux|ambient|latitude|longitude|altitude|magnet[a-z]*|mag ?[xyz]", "a reading of the surroundings"),
        ("hypnogram|stage|status|events?|markers?|annotations?", "a list of events or states"),
    )
]
# These change as fast as a heartbeat or a breath does. The other kinds are readings.
_WAVEFORMS = ("an EEG", "an eye", "a muscle", "an optical", "a breathing", "sound", "skin")
_PER_MINUTE = ("bpm", "/min", "1/min", "beats/min")
_UNITS = {
    **dict.fromkeys(_PER_MINUTE, "a rate"),
    **dict.fromkeys(("°c", "°f", "degc", "deg c", "degf", "celsius"), "a temperature"),
    "mmhg": "a blood pressure",
}


def role_by_name(name: str, unit: str = "") -> tuple[Role, str]:
    """The role, and the reason for it where it is not vibration. An unknown name is vibration."""
    text = " ".join(re.findall(r"[^\W_]+", name.lower()))
    # "HeartRate" and "rawECG" hide their words, but "SpO2" and "aVR" must stay whole.
    text += "|" + " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).lower()))
    bare = re.sub(r"[(\[].*", "", name).strip().lower().replace("_", " ")
    unit = unit.strip().lower()
    if _RATE.search(text) or bare in ("pulse", "puls", "pr"):
        return "other", HEART_RATE
    if _DERIVED.search(text) and not re.search("angular|gyr|rot", text) and not _VIBRATION.search(text):
        return "other", "a derived reading, by its name"
    if _ECG.search(text):
        return "ecg", "an ECG, by its name"
    if _BCG.search(text):
        return "vibration", ""
    # V1 and V2 in volts are what a data logger calls its inputs.
    if _LEAD.fullmatch(bare) and not (bare.startswith("v") and unit in ("v", "volt", "volts")):
        return "ecg", "an ECG lead, by its name"
    if unit in _UNITS:
        return "other", f"{_UNITS[unit]}, by its unit"
    for pattern, kind in _OTHERS:
        if pattern.search(text) and (not _VIBRATION.search(text) or kind.startswith(("a temp", "a list"))):
            return "other", f"{kind}, by its name"
    site = text.partition("|")[0]
    if _EEG_SITE.fullmatch(site) or (unit in ("uv", "µv", "μv") and re.fullmatch(_SCALP, site)):
        return "other", "an EEG, by its name"
    return "vibration", ""


def is_reading_name(name: str) -> bool:
    """Tell whether this names a slow value, such as a temperature or a device's own heart rate."""
    role, reason = role_by_name(name)
    return role == "other" and not reason.startswith(_WAVEFORMS)


def is_heart_rate(channel: Channel) -> bool:
    """Tell whether a channel is a heart rate. A recording keeps its name and unit, but not its note."""
    is_named_so = channel.role == "other" and role_by_name(channel.name)[1] == HEART_RATE
    return is_named_so or channel.note == HEART_RATE or channel.unit.strip().lower() in _PER_MINUTE
