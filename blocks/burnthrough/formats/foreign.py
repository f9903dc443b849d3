"""Files that people take for samples, and that would be misread as such."""

from burnthrough.errors import InputError
from burnthrough.formats.stores import Region

_SEARCHED_BYTES = 2**16
_TI_DEMO = bytes([2, 1, 4, 3, 6, 5, 8, 7])
_TI_HSI = bytes.fromhex("dc0ada0cdc0ada0c")
_PACKETS = "a capture of network packets (pcap). Save the UDP payloads, one after another"
_STARTS = {
    **dict.fromkeys(map(bytes.fromhex, ("d4c3b2a10200", "4d3cb2a10200", "a1b2c3d40002")), _PACKETS),
    b"\n\r\r\n": _PACKETS,
    b"\x80\x04\x95": "a Python pickle, which is never opened. Save the array with numpy.save",
    b"\x80\x05\x95": "a Python pickle, which is never opened. Save the array with numpy.save",
    b"TDSm": "a TDMS file. Export the samples as HDF5",
    b"fLaC": "FLAC audio. Convert it to WAV",
    b"OggS": "Ogg audio. Record WAV, which keeps the phase",
    b"CDF\1": "a classic NetCDF file. Save it as NetCDF-4, which is HDF5",
    b"CDF\2": "a classic NetCDF file. Save it as NetCDF-4, which is HDF5",
    b"#ROSBAG": "a ROS bag. Export the samples as an array",
    bytes.fromhex("d0cf11e0a1b11ae1"): "an Excel workbook. Save the sheet as CSV",
}


def refuse_foreign(whole: Region) -> None:
    start = whole.read(0, _SEARCHED_BYTES)
    if _TI_DEMO in start:  # a log of the serial port may begin anywhere
        raise InputError(
            "It is the serial output of TI's demo firmware, which holds point clouds and not "
            "samples. Record the samples with a DCA1000."
        )
    if start.startswith(_TI_HSI) or start[14:].startswith(_TI_HSI):
        raise InputError(
            "It has TI's HSI headers among its samples, which burnthrough does not decode. "
            "Record with lvdsStreamCfg -1 0 1 0."
        )
    for signature, what in _STARTS.items():
        if start.startswith(signature):
            raise InputError(f"It is {what}.")
