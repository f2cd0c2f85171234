"""A chain as the module that device/micropython imports."""

from typing import Any

from numpy.typing import NDArray

from gumstream.firmware.board import Board

_TYPECODES = {"u16": "H", "i16": "h", "i32": "i", "f32": "f"}
_LAYOUT = 1


def micropython_module(board: Board) -> str:
    algorithm, bank, table = board.chain.algorithm, board.bank, board.budget
    values: dict[str, object] = {
        "LAYOUT": _LAYOUT,
        "FINGERPRINT": f"0x{board.chain.fingerprint:08X}",
        "TYPECODE": repr(_TYPECODES[board.sample_type]),
        "RATE": board.chain.samples.rate,
        "PERIOD_NS": board.period_ns,
        "WINDOW": algorithm.window,
        "HOP": algorithm.hop,
        "OUTPUTS": len(algorithm.outputs),
        "SCALING": _array("f", board.scaling) + "  # offset, the rest of it, scale",
        "LEVELS": bank.levels if bank else 0,
        "NEEDS_SAMPLES": board.needs_samples,
    }
    if bank:
        values |= {
            "MODE": repr(bank.mode),
            "GROWTH": bank.growth,
            "MARGIN": bank.margin,
            "LOW": f"({_array('f', bank.low.taps)}, {bank.low.start})",
            "HIGH": f"({_array('f', bank.high.taps)}, {bank.high.start})",
            "TAPER": None if bank.taper is None else _array("f", bank.taper),
        }
    values |= {
        "SOURCES": table.expanded.shape[1],
        "SHAPES": len(table.shape_coefficients),
        "ROW": _array("H", table.row),
        "BIAS": _array("f", table.bias),
        "EXPANDED": _array("f", table.expanded),
        "SHAPE": _array("B", table.shape),
        "SHAPE_COEFFICIENTS": _array("f", table.shape_coefficients),
        **{f"SIMULATED_{name.upper()}": value for name, value in vars(board.adc).items()},
    }
    lines = [f"# {line}" for line in board.heading]
    lines += [
        "# Arrays are given as bytes: exact, and light on the heap.",
        "from array import array",
    ]
    return "\n".join([*lines, "", *(f"{name} = {value}" for name, value in values.items()), ""])


def _array(typecode: str, values: NDArray[Any]) -> str:
    return f"array({typecode!r}, {values.astype('<' + typecode).tobytes()!r})"
