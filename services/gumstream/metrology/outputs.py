"""The names of an algorithm's outputs."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

from gumstream.errors import GumstreamError, suggestion


@dataclass(frozen=True)
class Band:
    """A run of outputs of one sort. `unit` is a pattern in which `{}` is the chain's unit."""

    name: str
    size: int
    unit: str = "{}"
    labels: tuple[str, ...] = ()
    """What stands in each output's brackets, where that is not 0, 1, 2 and so on."""


@dataclass(frozen=True)
class Outputs:
    bands: tuple[Band, ...]

    def __len__(self) -> int:
        return self.starts[-1]

    @cached_property
    def starts(self) -> tuple[int, ...]:
        """Where each band starts, and where the last one ends."""
        return (0, *accumulate(band.size for band in self.bands))

    @cached_property
    def slices(self) -> dict[str, slice]:
        return {band.name: slice(*self.starts[i : i + 2]) for i, band in enumerate(self.bands)}

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(
            f"{band.name}[{label}]"
            for band in self.bands
            for label in band.labels or range(band.size)
        )

    def position(self, name: str) -> int:
        try:
            return self._positions[name]
        except KeyError:
            raise KeyError(f'no output "{name}"; {suggestion(name, self.names)}') from None

    def select(self, names: Iterable[str]) -> list[int]:
        """The positions of outputs and of whole bands."""
        positions: list[int] = []
        for name in names:
            if name in self.slices:
                positions += range(len(self))[self.slices[name]]
            elif name in self._positions:
                positions.append(self._positions[name])
            else:
                mend = suggestion(name, [*self.slices, *self.names])
                raise GumstreamError(f'no output or band "{name}"; {mend}')
        return positions

    def band_of(self, position: int) -> Band:
        ends = self.starts[1:]
        return next(band for band, end in zip(self.bands, ends, strict=True) if position < end)

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.names)}
