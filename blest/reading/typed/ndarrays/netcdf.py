"""NetCDF's attribute conventions, which mark missing values and pack numbers into integers.

They are those of the NetCDF User's Guide, appendix A, and of the CF conventions, section 2.5.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

_PACKING = ("scale_factor", "add_offset", "_Unsigned")
CONVENTIONS = ("_FillValue", "missing_value", "valid_range", "valid_min", "valid_max", *_PACKING)

# What unwritten cells hold if a variable has no _FillValue. In a byte, every value is valid.
_DEFAULT_FILLS = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 15.0 * 2**119,
    "f8": 15.0 * 2**119,
}


def default_fill(dtype: np.dtype[Any]) -> float | None:
    """Return the value with which the NetCDF library fills a variable of this type."""
    return _DEFAULT_FILLS.get(f"{dtype.kind}{dtype.itemsize}")


def unpacked(stored: NDArray[Any], attributes: Mapping[str, Any]) -> NDArray[Any]:
    """Return a variable's stored values as the numbers that they mean, with missing ones masked."""
    if stored.dtype.kind not in "iuf" or not attributes:
        return stored
    values = stored.view(_meant_type(stored.dtype, attributes))

    def numbers(name: str) -> NDArray[Any]:
        """Return an attribute in the terms of `values`, or nothing if it holds no numbers."""
        given = np.ravel(attributes.get(name, ()))
        if given.dtype.kind not in "iuf":
            return np.zeros(0)
        if given.dtype.itemsize == values.dtype.itemsize and given.dtype.kind == stored.dtype.kind:
            return given.astype(values.dtype)
        with np.errstate(over="ignore"):
            return given.astype(values.dtype) if values.dtype.kind == "f" else given

    missing = np.zeros(values.shape, np.bool_)
    for mark in (*numbers("_FillValue"), *numbers("missing_value")):
        missing |= (values == mark) | (stored == mark)
    result = values
    if is_packed := "scale_factor" in attributes or "add_offset" in attributes:
        scale, offset = attributes.get("scale_factor", 1.0), attributes.get("add_offset", 0.0)
        result = values * np.float64(scale).item() + np.float64(offset).item()

    valid_range = numbers("valid_range")
    lows, highs = numbers("valid_min"), numbers("valid_max")
    if len(valid_range) == 2:
        lows, highs = valid_range[:1], valid_range[1:]
    for limits, is_beyond in ((lows, np.less), (highs, np.greater)):
        # The limits should be packed too, but many writers give those of the unpacked numbers.
        are_unpacked = is_packed and limits.dtype.kind == "f" and values.dtype.kind != "f"
        for limit in limits:
            missing |= is_beyond(result if are_unpacked else values, limit)
    return np.ma.masked_array(result, missing) if missing.any() else np.asarray(result)


def _meant_type(stored: np.dtype[Any], attributes: Mapping[str, Any]) -> np.dtype[Any]:
    """Return the stored type, with the sign that the attributes give it.

    The classic format has no unsigned integers. A writer marks them with `_Unsigned`, or with a
    valid range that only they can reach.
    """
    flag = np.ravel(attributes.get("_Unsigned", "")).astype(str)[0].lower()
    if stored.kind == "u" and flag == "false":
        return np.dtype(stored.str.replace("u", "i"))
    if stored.kind == "i":
        limits = np.ravel(attributes.get("valid_range", attributes.get("valid_max", 0)))
        reaches_higher = limits.dtype.kind in "iu" and limits[-1] == 2 ** (8 * stored.itemsize) - 1
        if flag == "true" or (reaches_higher and limits[0] >= 0):
            return np.dtype(stored.str.replace("i", "u"))
    return stored


def joined_characters(characters: NDArray[Any]) -> NDArray[Any]:
    """Join the last axis of an array of single bytes, which is how NetCDF stores text."""
    width = characters.shape[-1]
    texts = np.ascontiguousarray(characters).view(f"S{width}").reshape(characters.shape[:-1])
    return as_text(np.strings.rstrip(texts, b" "))  # Fortran pads with spaces, and C with NULs


def as_text(texts: NDArray[Any]) -> NDArray[Any]:
    """Decode an array of bytes as UTF-8, or return it as it is if it holds other bytes."""
    try:
        return np.asarray(np.strings.decode(texts, "utf-8"), object)
    except UnicodeError:
        return texts


def left_by_xarray(variable: Any) -> dict[str, Any]:
    """Return the conventions that xarray has not applied to a variable that it read from a file.

    It leaves the valid range, in the stored numbers' terms, and the default fill value.
    """
    attributes = {name: variable.attrs[name] for name in CONVENTIONS if name in variable.attrs}
    encoding = variable.encoding
    if not encoding.keys().isdisjoint(_PACKING):
        # The stored numbers are gone, so the limits are decoded as they were.
        stored = np.dtype(encoding.get("dtype", variable.dtype))
        decoding = {name: encoding[name] for name in _PACKING if name in encoding}
        scale = np.float64(decoding.get("scale_factor", 1.0)).item()
        low, high = attributes.pop("valid_min", None), attributes.pop("valid_max", None)
        low, high = attributes.pop("valid_range", (low, high))
        for limit, outwards in ((low, -0.5), (high, 0.5)):
            if stored.kind in "iu" and np.asarray(limit).dtype.kind in "iu":
                decoded = unpacked(np.ravel(limit).astype(stored), decoding) + outwards * scale
                attributes["valid_max" if outwards * scale > 0 else "valid_min"] = decoded
    if variable.dtype.kind == "f":
        attributes.setdefault("_FillValue", default_fill(variable.dtype))
    return attributes
