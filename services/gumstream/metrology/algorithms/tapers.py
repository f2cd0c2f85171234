"""The weights that the key `taper` lays over a window."""

import warnings
from collections.abc import Callable

import numpy as np

from gumstream.arrays import Floats
from gumstream.errors import suggestion
from gumstream.metrology.table import LARGEST, Table


def _gauss(n: Floats, size: int, sigma: float = 0.4) -> Floats:
    return np.exp(-(((2 * n / max(size - 1, 1) - 1) / sigma) ** 2) / 2)


_THESIS: dict[str, Callable[..., Floats]] = {  # [3.56-3.61]
    "triangular": lambda n, size: 1 - abs(n - (size - 1) / 2) / (size / 2),
    "sine": lambda n, size: np.sin(np.pi * n / size),
    "gauss": _gauss,
    "hamming": lambda n, size: 0.5384 - 0.4616 * np.cos(2 * np.pi * n / size),
    "hann": lambda n, size: 0.5 * (1 - np.cos(2 * np.pi * n / size)),
    "welch": lambda n, size: 1 - (2 * n / size - 1) ** 2,
}
_NAMES = ("rectangular", *_THESIS)
_KEYS = ("name", "parameters", "symmetric", "weights")


def read_taper(table: Table, size: int) -> Floats | None:
    """A name, or a table of a name and its parameters, or of the weights themselves."""
    if "taper" not in table:
        return None
    if not isinstance(table.entries["taper"], dict):
        taper = _named(table, table.text("taper", "rectangular"), [], size, symmetric=False)
    else:
        inner = table.table("taper")
        inner.expect(*_KEYS)
        if "weights" in inner:
            if len(inner.entries) > 1:
                inner.fail('"weights" are the whole taper; remove the other keys')
            taper = inner.numbers("weights")
            if len(taper) != size:
                inner.fail(
                    f'{len(taper)} "weights" for a window of {size}; give one for each sample'
                )
        else:
            parameters = inner.numbers("parameters").tolist() if "parameters" in inner else []
            symmetric = inner.flag("symmetric", False)
            taper = _named(inner, inner.text("name"), parameters, size, symmetric)
    if not (abs(taper) < LARGEST).all() or not taper.any():
        table.fail(f"the taper is zero or not finite over {size} samples; change it or the window")
    return None if (taper == 1).all() else taper


def _named(table: Table, name: str, parameters: list[float], size: int, symmetric: bool) -> Floats:
    if name == "rectangular" and not parameters:
        return np.ones(size)
    if name in _THESIS:
        if symmetric:
            table.fail(
                f'"symmetric" is for the tapers of SciPy, such as "scipy:hann", not "{name}"'
            )
        if len(parameters) > (name == "gauss") or min(parameters, default=1) <= 0:
            takes = "one parameter, sigma, above 0" if name == "gauss" else "no parameters"
            table.fail(f'the taper "{name}" takes {takes}')
        return _THESIS[name](np.arange(size), size, *parameters)
    return _from_scipy(table, name.removeprefix("scipy:"), parameters, size, symmetric)


def _from_scipy(
    table: Table, name: str, parameters: list[float], size: int, symmetric: bool
) -> Floats:
    from scipy.signal import windows  # slow to import

    known = [each for each in windows.__all__ if each != "get_window"]
    if name not in known:
        table.fail(f'unknown taper "{name}"; {suggestion(name, dict.fromkeys([*_NAMES, *known]))}')
    arguments: list[object] = [int(p) if p.is_integer() else p for p in parameters]
    if name == "general_cosine" and parameters:
        arguments = [parameters]
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            taper = windows.get_window((name, *arguments), size, fftbins=not symmetric)
    except (ValueError, TypeError, ArithmeticError, MemoryError) as error:
        table.fail(
            f'the taper "{name}" with the parameters {parameters}: {str(error).rstrip(".")}; give '
            'those of scipy.signal.get_window, as in { name = "kaiser", parameters = [8] }'
        )
    return np.asarray(taper, np.float64)
