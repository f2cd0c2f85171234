"""A chain as the header that device/c is built with."""

import textwrap
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gumstream.firmware.adc import code_range
from gumstream.firmware.board import Board
from gumstream.wire.codec import MAX_FRAME_BYTES

_C_TYPES = {"u16": "uint16_t", "i16": "int16_t", "i32": "int32_t", "f32": "float"}
_HEADER_BYTES = 64
_LAYOUT = 1
"""Of the library's structs, which the header fills in by position."""


def c_header(board: Board) -> str:
    lines = [f"/* {line} */" for line in board.heading]
    lines += ["#ifndef GUMSTREAM_CHAIN_H", "#define GUMSTREAM_CHAIN_H", ""]
    lines += ['#include "gumstream.h"', "", f"#if GS_LAYOUT != {_LAYOUT}"]
    lines += ['#error "take the library and device-config from one release"', "#endif", ""]
    for part in (_sizes, _chain, _budget, _simulated_adc):
        lines += [*part(board), ""]
    return "\n".join([*lines, "#endif", ""])


def _sizes(board: Board) -> list[str]:
    algorithm, code = board.chain.algorithm, _C_TYPES[board.sample_type]
    outputs, scratch = len(algorithm.outputs), board.scratch_floats
    lowest, highest = code_range(board.sample_type)
    return [
        f"typedef {code} gs_code;",
        *_defines(
            CODE_NAME=f'"{code}"',
            CODE_LOWEST=f"({lowest})",
            CODE_HIGHEST=highest,
            RATE=float(board.chain.samples.rate),
            WINDOW=algorithm.window,
            HOP=algorithm.hop,
            OUTPUTS=outputs,
            SCRATCH_FLOATS=scratch,
            WORK_FLOATS=algorithm.window + outputs + scratch if board.bank else 1,
            FRAME_BYTES=min(_HEADER_BYTES + max(board.hop_bytes, 4), MAX_FRAME_BYTES),
        ),
    ]


def _chain(board: Board) -> list[str]:
    # In the order of gs_chain, as C++ before 20 has no designated initialisers.
    fields = {
        "fingerprint": f"0x{board.chain.fingerprint:08x}u",
        "sample_type": f"GS_{board.sample_type.upper()}",
        "period_ns": f"{board.period_ns}u",
        "offset, offset_rest, scale": _numbers(board.scaling),
        "window, hop, outputs": "GS_WINDOW, GS_HOP, GS_OUTPUTS",
        "levels, mode, growth, margin": "0, GS_ZERO, 0, 0",
        "low": "{NULL, 0, 0}",
        "high": "{NULL, 0, 0}",
        "taper": "NULL",
        "needs_samples": str(board.needs_samples).lower(),
    }
    taps = []
    if bank := board.bank:
        fields["levels, mode, growth, margin"] = (
            f"{bank.levels}, GS_{bank.mode.upper()}, {bank.growth}, {bank.margin}"
        )
        for name, each in (("low", bank.low), ("high", bank.high)):
            taps.append(_array("float", f"gs_{name}_taps", each.taps))
            fields[name] = f"{{gs_{name}_taps, {len(each.taps)}, {each.start}}}"
        if bank.taper is not None:
            taps.append(_array("float", "gs_taper", bank.taper))
            fields["taper"] = "gs_taper"
    body = [f"    {value}, /* {name} */" for name, value in fields.items()]
    return [*taps, "static const gs_chain gs_the_chain = {", *body, "};"]


def _budget(board: Board) -> list[str]:
    table = board.budget
    types = {"row": "uint16_t", "bias": "float", "expanded": "float", "shape": "uint8_t"}
    types["shape_coefficients"] = "float"
    sizes = f"{table.expanded.shape[1]}, {len(table.shape_coefficients)}"
    return [
        *(_array(kind, f"gs_budget_{name}", getattr(table, name)) for name, kind in types.items()),
        "static const gs_budget gs_the_budget = {",
        f"    {sizes}, /* sources, shapes */",
        *(f"    gs_budget_{name}," for name in types),
        "};",
    ]


def _simulated_adc(board: Board) -> list[str]:
    adc = board.adc
    tones = ", ".join(f"{{{f}, {size}, {phase}}}" for f, size, phase in adc.tones or [(0, 0, 0)])
    return [
        "/* The nominal signal in codes; a tone is {frequency, amplitude, phase of its cosine}. */",
        *_defines(
            SIMULATED_LEVEL=f"({adc.level})",
            SIMULATED_NOISE=adc.noise,
            SIMULATED_TONES=f"{{{tones}}}",
            SIMULATED_LOWEST=f"({adc.lowest})",
            SIMULATED_HIGHEST=f"({adc.highest})",
        ),
    ]


def _defines(**values: object) -> list[str]:
    return [f"#define GS_{name} {value}" for name, value in values.items()]


def _array(kind: str, name: str, values: NDArray[Any]) -> str:
    body = textwrap.indent(textwrap.fill(_numbers(values), 94, break_on_hyphens=False), "    ")
    return f"static const {kind} {name}[] = {{\n{body}}};"


def _numbers(values: NDArray[Any]) -> str:
    if values.dtype.kind != "f":
        return ", ".join(map(str, values.flat))
    singles = values.astype(np.float32)
    singles[abs(singles) < np.finfo(np.float32).tiny] = 0  # some compilers refuse subnormals
    return ", ".join(f"{value!s}f" for value in singles.flat)
