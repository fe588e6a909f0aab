"""The binary files of Viatom (Wellue) and Contec oximeters."""

import struct

import numpy as np
from numpy.typing import NDArray

from eupnea.errors import InputError
from eupnea.readers.file import File
from eupnea.readers.options import MAX_SMALL_BYTES, ReadOptions
from eupnea.readers.source import NoSignalError, Source, check_duration, device_clock
from eupnea.readers.tracks import LONGEST_PERIOD_S, OximetryRun, spo2_track

_VIATOM_HEADER = struct.Struct("<HH5BIH25x")
_VIATOM_RECORD = np.dtype([("spo2", "u1"), ("pulse", "<u2"), ("motion", "u1"), ("flags", "u1")])
_RING_S_TRAILER = struct.Struct("<4x4s4xIB31x")
_RING_S_HEADER_BYTES = 10
_CONTEC_CLOCK = struct.Struct("<7I")


def is_viatom(head: bytes) -> bool:
    if len(head) < _VIATOM_HEADER.size:
        return False
    version, year, month, day, hour, minute, second, _, _ = _VIATOM_HEADER.unpack_from(head)
    return (
        version in (3, 5)
        and year < 2100
        and month <= 12
        and day <= 31
        and hour < 24
        and max(minute, second) < 60
    )


def read_viatom(file: File, options: ReadOptions) -> Source:
    content = file.read(MAX_SMALL_BYTES)
    _, *start, size, duration_s = _VIATOM_HEADER.unpack_from(content)
    # The period follows from the records that the header promises, not from those that a copy has left.
    promised = (size - _VIATOM_HEADER.size) // _VIATOM_RECORD.itemsize
    held = (len(content) - _VIATOM_HEADER.size) // _VIATOM_RECORD.itemsize
    if held == 0:
        raise NoSignalError(f"{file.name}: a Viatom file with no readings")
    promised = promised if promised > 0 else held
    period_s = _period_s(file, options, duration_s / promised)
    records = np.frombuffer(content, _VIATOM_RECORD, min(promised, held), _VIATOM_HEADER.size)
    source = _source(file, period_s, records["spo2"], records["pulse"], promised)
    source.clock = device_clock(*start)
    return source


def is_o2ring_s(head: bytes) -> bool:
    return head.startswith(b"\x01\x03")


def read_o2ring_s(file: File, options: ReadOptions) -> Source:
    """The ring writes its trailer last, so a file fetched too early has readings but no period."""
    body = file.read(MAX_SMALL_BYTES)[_RING_S_HEADER_BYTES:]
    mark, promised, period_s = _RING_S_TRAILER.unpack(body[-48:].ljust(48, b"\0"))
    if mark == b"\x48\x12\x5a\xda":
        body = body[:-48]
    else:
        promised = period_s = 0
    records = np.frombuffer(body, np.uint8, len(body) // 3 * 3).reshape(-1, 3)[: promised or None]
    return _source(file, _period_s(file, options, period_s), records[:, 0], records[:, 1], promised)


def is_contec(head: bytes) -> bool:
    at = _contec_clock_at(head)
    if head[2:4] != b"\0\0" or not 204 <= at <= len(head) - _CONTEC_CLOCK.size:
        return False
    year, month, day, hour, minute, second, _ = _CONTEC_CLOCK.unpack_from(head, at)
    return bool(year < 2100 and month <= 12 and day <= 31 and hour < 24 and minute < 60 and second < 60)


def read_contec(file: File, options: ReadOptions) -> Source:
    content = file.read(MAX_SMALL_BYTES)
    at = _contec_clock_at(content)
    *start, promised = _CONTEC_CLOCK.unpack_from(content, at)
    body = np.frombuffer(content, np.uint8, offset=at + _CONTEC_CLOCK.size)
    width = 4 if _has_perfusion(body, promised) else 2
    records = body[: min(promised, len(body) // width) * width].reshape(-1, width)
    source = _source(file, 1.0, records[:, -2], records[:, -1], promised)
    source.clock = device_clock(*start)
    return source


def _contec_clock_at(head: bytes) -> int:
    return int.from_bytes(head[:2], "little") + 200


def _has_perfusion(body: NDArray[np.uint8], promised: int) -> bool:
    """Whether two bytes of perfusion index precede each pair, as on the CMS50I.

    Length tells, unless the file is cut short. Then the index's high byte does: it is far below any pulse.
    """
    if len(body) >= 4 * promised:
        return True
    high_bytes = body[1::4][body[1::4] != 255]
    return len(body) != 2 * promised and len(high_bytes) > 0 and bool(np.median(high_bytes) < 16)


def _period_s(file: File, options: ReadOptions, stated_s: float) -> float:
    # The stated duration may be a few seconds off the records' total.
    if 1 <= round(stated_s) <= LONGEST_PERIOD_S and abs(stated_s - round(stated_s)) < 0.25:
        return float(round(stated_s))
    if options.rate_hz is None:
        raise InputError(
            f"{file.name}: looks like an unfinished or damaged Viatom file, which does not say how far apart "
            "its readings are; fetch it again, or give --rate (0.25 for a reading every 4 s)"
        )
    return 1 / options.rate_hz


def _source(
    file: File, period_s: float, spo2: NDArray[np.integer], pulse: NDArray[np.integer], promised: int
) -> Source:
    check_duration(file.name, len(spo2) * period_s)
    # Codes for no reading are 0, 127 and 255. Much else above 100 means that these are other bytes.
    if np.count_nonzero((spo2 > 100) & (spo2 != 127) & (spo2 != 255)) > len(spo2) / 10:
        raise InputError(f"{file.name}: begins like an oximeter's file, but does not hold saturations")
    track = spo2_track([OximetryRun(0.0, period_s, spo2.astype(float), pulse.astype(float))])
    source = Source(name=file.name, clock=None, tracks=[track])
    if len(spo2) < promised:
        source.warnings.append(f"{file.name} is cut short: it holds {len(spo2):,} of {promised:,} readings.")
    return source
