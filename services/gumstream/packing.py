"""Plain data and arrays as bytes, for storage. Unlike a pickle, it cannot run code."""

from typing import Any

import msgpack
import numpy as np

_ARRAY = 1


def pack(data: Any) -> bytes:
    """Pack None, numbers, text, bytes, arrays, and lists and dicts of them."""
    return bytes(msgpack.packb(data, default=_pack_array))


def unpack(packed: bytes) -> Any:
    """Undo `pack`. Tuples come back as lists."""
    return msgpack.unpackb(packed, ext_hook=_unpack_array, strict_map_key=False)


def _pack_array(value: object) -> object:
    if isinstance(value, np.ndarray):
        body = msgpack.packb([value.dtype.str, value.shape, value.tobytes()])
        return msgpack.ExtType(_ARRAY, body)
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"cannot pack {type(value).__name__}")


def _unpack_array(_code: int, body: bytes) -> object:
    dtype, shape, data = msgpack.unpackb(body)
    return np.frombuffer(data, dtype).reshape(shape).copy()
