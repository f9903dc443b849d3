"""mmWave Studio's .mmwave.json, turned into the commands that a .cfg would hold."""

import json
import math
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from burnthrough.errors import InputError
from burnthrough.formats.ti.commands import Commands, Line, number, unsupported

# The keys that make each command's values. None stands for a value that nothing reads.
_PROFILE = (
    *("profileId", "startFreqConst_GHz", "idleTimeConst_usec", "adcStartTimeConst_usec"),
    *("rampEndTime_usec", None, None, "freqSlopeConst_MHz_usec", None),
    *("numAdcSamples", "digOutSampleRate"),
)
_CHIRP = (
    *("chirpStartIdx", "chirpEndIdx", "profileId", "startFreqVar_MHz", "freqSlopeVar_KHz_usec"),
    *("idleTimeVar_usec", "adcStartTimeVar_usec", "txEnable"),
)
_FRAME = ("chirpStartIdx", "chirpEndIdx", "numLoops", "numFrames", "framePeriodicity_msec")
_SLOPE = _PROFILE.index("freqSlopeConst_MHz_usec")
_HALF_A_DIGIT = 0.0005  # Studio shows a whole number of slope steps to three decimals


@dataclass(frozen=True)
class _Node:
    """A part of the document, which knows its place for errors."""

    where: str
    value: Any

    def has(self, key: str) -> bool:
        return isinstance(self.value, dict) and key in self.value

    def __getitem__(self, key: str) -> "_Node":
        if not self.has(key):
            raise InputError(
                f"{self.where} has no {key}. Give the .mmwave.json that mmWave Studio exports."
            )
        return _Node(f"{self.where.partition(', at ')[0]}, at {key}", self.value[key])

    def each(self, key: str) -> list["_Node"]:
        items = self[key].value if self.has(key) else []
        listed = items if isinstance(items, list) else [items]
        return [_Node(self[key].where, item) for item in listed]

    def number(self, key: str) -> float:
        return number(str(self[key].value).strip(), self[key].where)

    def line(self, *keys: str | None) -> Line:
        return Line(self.where, [self.number(key) if key else 0.0 for key in keys])


def studio_commands(text: str, path: Path) -> Commands:
    try:
        document = _Node(str(path), json.loads(text))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON ({error!s:.100}). Mend it.") from None
    where, devices = document["mmWaveDevices"].where, document.each("mmWaveDevices")
    if not devices:
        raise InputError(f"{where} lists no radar. Export it again, with the radar connected.")
    if len(devices) > 1:
        raise unsupported(where, "a cascade of radar chips")
    radio, capture = devices[0]["rfConfig"], devices[0]["rawDataCaptureConfig"]
    _refuse_other_modes(radio, capture)
    for key in ("rlProfiles", "rlChirps"):
        if not radio.each(key):
            raise InputError(f"{path} lists no {key}. Export it again, once the radar is set up.")
    profiles = [each["rlProfileCfg_t"].line(*_PROFILE) for each in radio.each("rlProfiles")]
    for profile in profiles:
        profile.values[_SLOPE] += math.copysign(_HALF_A_DIGIT, profile.values[_SLOPE])
    return defaultdict(
        list,
        channelCfg=[radio["rlChanCfg_t"].line("rxChannelEn", "txChannelEn")],
        adcCfg=[radio["rlAdcOutCfg_t"]["fmt"].line("b2AdcBits", "b2AdcOutFmt")],
        adcbufCfg=[capture["rlDevDataFmtCfg_t"].line(None, "iqSwapSel", "chInterleave", None)],
        profileCfg=profiles,
        chirpCfg=[each["rlChirpCfg_t"].line(*_CHIRP) for each in radio.each("rlChirps")],
        frameCfg=[radio["rlFrameCfg_t"].line(*_FRAME)],
    )


def _refuse_other_modes(radio: _Node, capture: _Node) -> None:
    if radio.has("waveformType"):
        kind = radio["waveformType"]
        if kind.value not in ("singleFrameChirp", "legacyFrameChirp"):
            raise unsupported(kind.where, f"continuous or advanced frames ({kind.value!s:.40})")
    for each in radio.each("rlBpmChirps"):
        if each["rlBpmChirpCfg_t"].number("constBpmVal"):
            raise unsupported(each.where, "phase-coded transmitters")
    for each in radio.each("rlRfPhaseShiftCfgs"):
        shifts, keys = each["rlRfPhaseShiftCfg_t"], (f"tx{n}PhaseShift" for n in range(4))
        if any(shifts.number(key) for key in keys if shifts.has(key)):
            raise unsupported(each.where, "phase shifts by chirp, as in Doppler-division MIMO")
    for each in capture.each("rlDevDataPathCfg_t"):
        if each.has("transferFmtPkt0") and each.number("transferFmtPkt0") != 1:
            raise unsupported(each.where, "other data among the samples")
    interleaved = not capture["rlDevDataFmtCfg_t"].number("chInterleave")
    for each in capture.each("rlDevLaneEnable_t"):
        lanes = int(each.number("laneEn")).bit_count()
        if lanes == (2 if interleaved else 4):
            order = "interleaved" if interleaved else "one after another"
            raise unsupported(each.where, f"{lanes} lanes with the receivers {order}")
