"""Packets and settings, as TI's tools write them."""

import json
import struct


def packets(data, length=1456, stated=True):
    """The bytes as the DCA1000 sends them, each packet behind its header."""
    return [
        struct.pack("<I", number)
        + struct.pack("<I", len(data[sent : sent + length])) * stated
        + sent.to_bytes(6, "little")
        + data[sent : sent + length]
        for number, sent in enumerate(range(0, len(data), length), 1)
    ]


def studio_text(samples=64, loops=8, frames=2, masks=(1,)):
    """The settings of `cfg_text`, as mmWave Studio exports them."""
    profile = {"profileId": 0, "startFreqConst_GHz": 77.0, "idleTimeConst_usec": 20.0}
    profile |= {"adcStartTimeConst_usec": 6.0, "rampEndTime_usec": 40.0, "rxGain_dB": "0x1E"}
    profile |= {"freqSlopeConst_MHz_usec": 21.484, "numAdcSamples": samples}
    chirp = {"profileId": 0, "startFreqVar_MHz": 0.0, "freqSlopeVar_KHz_usec": 0.0}
    chirp |= {"idleTimeVar_usec": 0.0, "adcStartTimeVar_usec": 0.0}
    frame = {"chirpEndIdx": len(masks) - 1, "chirpStartIdx": 0, "numLoops": loops}
    radio = {
        "waveformType": "legacyFrameChirp",
        "rlChanCfg_t": {"rxChannelEn": "0xF", "txChannelEn": hex(sum(masks)), "cascading": 0},
        "rlAdcOutCfg_t": {"fmt": {"b2AdcBits": 2, "b2AdcOutFmt": 1}},
        "rlProfiles": [{"rlProfileCfg_t": profile | {"digOutSampleRate": 4000.0}}],
        "rlChirps": [
            {"rlChirpCfg_t": chirp | {"chirpStartIdx": n, "chirpEndIdx": n, "txEnable": hex(mask)}}
            for n, mask in enumerate(masks)
        ],
        "rlFrameCfg_t": frame | {"numFrames": frames, "framePeriodicity_msec": 33.5},
        "rlBpmChirps": [],
        "rlRfPhaseShiftCfgs": [],
    }
    capture = {
        "rlDevDataFmtCfg_t": {"iqSwapSel": 0, "chInterleave": 1},
        "rlDevDataPathCfg_t": {"intfSel": 1, "transferFmtPkt0": "0x1"},
        "rlDevLaneEnable_t": {"laneEn": "0x3"},
    }
    device = {"mmWaveDeviceId": 0, "rfConfig": radio, "rawDataCaptureConfig": capture}
    return json.dumps(
        {"createdBy": "Göran", "mmWaveDevices": [device]}, ensure_ascii=False, indent=1
    )


def low_power_text(samples=64, bursts=16, frames=1):
    """An xWRL6432 with two transmitters in turn, and three receivers."""
    return f"""sensorStop 0
channelCfg 7 3 0
chirpComnCfg 20 0 0 {samples} 1 30 0
chirpTimingCfg 10 28 0 40 60.5
frameCfg 2 0 400 {bursts} 100 {frames}
antGeometryCfg 0 0 1 1 0 2 0 1 1 2 0 3 2.418 2.418
compRangeBiasAndRxChanPhase 0.0 1 0 -1 0 1 0 -1 0 1 0 -1 0
adcLogging 1
"""
