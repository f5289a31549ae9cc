"""Decode the number arrays of mzML and mzXML, with the three MS-Numpress encodings (Teleman et al., 2014)."""

import base64
import zlib

import numpy as np

from ms2rank.base.types import Floats
from ms2rank.spectra.record import MAX_POINTS, TOO_MANY_POINTS

_DAMAGED = "the encoded peaks are damaged (invalid MS-Numpress data)"


def linear_prediction(data: bytes) -> Floats:
    """Two fixed-point values, then each one's distance from the line through the two before it."""
    if len(data) <= 8:
        return np.empty(0)
    first = numbers(data[8:16], "<u4")
    slopes = np.cumsum(np.concatenate((np.diff(first), _integers(data[16:]))))
    return (first[0] + np.concatenate(([0], np.cumsum(slopes)))) / _scale(data)


def positive_integers(data: bytes) -> Floats:
    return _integers(data) % 2**32


def short_logged_floats(data: bytes) -> Floats:
    if len(data) <= 8:
        return np.empty(0)
    with np.errstate(over="ignore"):
        return np.expm1(numbers(data[8:], "<u2") / _scale(data))


def _scale(data: bytes) -> float:
    scale = float(numbers(data[:8], ">f8")[0])
    if not 1e-9 < scale < np.inf:
        raise ValueError(_DAMAGED)
    return scale


def _integers(data: bytes) -> Floats:
    """Each is a half-byte that counts leading zeros (or, above 8, ones), then its other half-bytes."""
    digits, values, at = data.hex(), [], 0
    while at < len(digits) and not (at == len(digits) - 1 and digits[at] == "0"):  # a final 0 is padding
        head = int(digits[at], 16)
        end = at + 9 - (head if head <= 8 else head - 8)
        if end > len(digits):
            raise ValueError(_DAMAGED)
        value = int(digits[at + 1 : end][::-1].rjust(8, "0" if head <= 8 else "f"), 16)
        values.append(value - 2**32 if value >= 2**31 else value)
        at = end
        if len(values) > MAX_POINTS:
            raise ValueError(TOO_MANY_POINTS)
    return np.array(values, dtype=np.float64)


_MAX_BYTES = 16 * MAX_POINTS  # mzXML stores 64-bit pairs in one array


def unpack(text: str, compressed: bool) -> bytes:
    """The bytes behind Base64 text. Raises `ValueError`."""
    try:
        data = base64.b64decode(text)
        if compressed and data:
            inflater = zlib.decompressobj()
            data = inflater.decompress(data, _MAX_BYTES + 1)
            if len(data) <= _MAX_BYTES and not inflater.eof:
                raise zlib.error("incomplete data")
    except (ValueError, zlib.error) as error:
        raise ValueError(f"the encoded peaks are damaged ({error})") from error
    if len(data) > _MAX_BYTES:
        raise ValueError(TOO_MANY_POINTS)
    return data


def numbers(data: bytes, dtype: str) -> Floats:
    if len(data) % np.dtype(dtype).itemsize:
        raise ValueError("the encoded peaks are damaged (they end inside a number)")
    with np.errstate(invalid="ignore"):
        return np.frombuffer(data, dtype).astype(np.float64)
