"""How well an identified chain predicts a sine recording of the rig that it has not seen.

Each of the 15 is left out in turn. The real errors are those of the rig's own scorer. The
recordings are Łukasz Dróżdż's (Silesian University of Technology, CC BY-SA 4.0).
"""

import runpy
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import gumstream
from gumstream.arrays import Floats
from gumstream.calibration.coverage import measure_coverage
from gumstream.calibration.manifest import read_manifest
from gumstream.calibration.writing import chain_text
from gumstream.chainfile import parse_chain
from gumstream.metrology.chain import Chain
from gumstream.metrology.identification.applied import Measurement
from gumstream.metrology.identification.findings import identify
from gumstream.wire.frame import Frame

ROOT = Path(__file__).resolve().parents[1]
RIG = ROOT.parent / "shared" / "rig"
METHOD = "exact"


@dataclass(frozen=True)
class Fold:
    """A recording, and the chain from all the others. Figures have a value for each band."""

    unseen: Measurement
    chain: Chain
    error: Floats
    """Of the claimed U, in percent of the real half-width with its mean removed."""

    def coverage(self) -> Floats:
        """The percentage of real errors, mean and all, that lie within ±U."""
        chain, samples = self.chain, self.unseen.samples
        truth = self.unseen.applied.ideal(chain, len(samples))
        held = measure_coverage(chain, METHOD, [Frame(0, 0, samples)], truth)
        bands = chain.algorithm.outputs.slices.values()
        return 100 * np.array([held.figures(band)["coverage"] for band in bands])


def leave_one_out(rig: Path = RIG) -> Iterator[Fold]:
    scorer = runpy.run_path(str(rig / "score.py"))
    like = gumstream.load_chain(ROOT / "examples" / "rig-sine.toml")
    outputs, rows = scorer["OUTPUTS"], like.algorithm.rows(np.array(scorer["OUTPUTS"]))
    measurements = [
        Measurement(str(entry.path), np.loadtxt(entry.path), entry.applied)
        for entry in read_manifest(rig / "signals.csv")
    ]
    for unseen in (each for each in measurements if each.applied.waveform == "sine"):
        findings = identify(like, [each for each in measurements if each is not unseen])
        chain = parse_chain(chain_text(findings, "rig"))
        windows = gumstream.Estimator(chain, method=METHOD).feed(unseen.samples)
        claimed = np.median(
            [each.expanded[outputs] for each in windows[len(windows) // 2 :]], axis=0
        )
        real = scorer["real_half_widths"](Path(unseen.name), vars(unseen.applied), rows)
        yield Fold(unseen, chain, 100 * (claimed / real - 1))


def main() -> None:
    if not RIG.is_dir():
        sys.exit("this benchmark needs the rig's recordings in ../shared/rig")
    bands = [f"{band:>6}" for band in ("A5", "D5", "D4", "D3", "D2", "D1")]
    print(f"{'':10}{'error of U, %':>41}   {'real errors within ±U, %':>41}")
    print(f"{'left out':9}", *bands, " ", *bands)

    def show(name: str, error: Floats, coverage: Floats) -> None:
        print(f"{name:9}", *(f"{e:+6.1f}" for e in error), " ", *(f"{c:6.1f}" for c in coverage))

    rows = []
    for fold in leave_one_out():
        rows.append([fold.error, fold.coverage()])
        show(f"{Path(fold.unseen.name).stem} Hz", *rows[-1])
    show("mean", *np.mean(rows, axis=0))
    table = np.array(rows)[:, 0]
    print(f"mean absolute {abs(table).mean():.2f} %, from {table.min():+.1f} to {table.max():+.1f}")


if __name__ == "__main__":
    main()
