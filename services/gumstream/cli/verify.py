"""`gumstream verify`: a chain's U against Monte Carlo, or against recordings of a known input."""

import argparse
import json
from pathlib import Path
from typing import Any

from tqdm import tqdm

from gumstream.calibration import verdicts
from gumstream.calibration.coverage import measure_coverage
from gumstream.calibration.manifest import parse_applied, read_manifest
from gumstream.chainfile import load_chain
from gumstream.cli.file_options import add_file_options, file_options, print_notes
from gumstream.cli.options import add_method, positive
from gumstream.errors import GumstreamError
from gumstream.metrology.chain import Chain
from gumstream.metrology.identification.applied import Applied, Truth, ideal_of
from gumstream.recordings import FileOptions, open_recording, read_numbers
from gumstream.recordings.frames import Playback


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("chain", help="a chain file")
    parser.add_argument("recording", nargs="?", type=Path, help="in place of Monte Carlo")
    parser.add_argument("--json", action="store_true", help="print every figure as JSON")
    simulated = parser.add_argument_group("by Monte Carlo")
    simulated.add_argument(
        "--trials",
        type=positive(int),
        metavar="N",
        help="windows to simulate (default: a million, or fewer of a long window)",
    )
    simulated.add_argument("--seed", type=int, metavar="N", help="(default: 0)")
    recorded = parser.add_argument_group("against recordings")
    known = recorded.add_mutually_exclusive_group()
    known.add_argument(
        "--input",
        help="what was applied: dc:level=0.5, sine:frequency=50,amplitude=1,level=0,delay=0, "
        "triangle:..., or a file with the input at each sample",
    )
    known.add_argument(
        "--signals",
        type=Path,
        metavar="CSV",
        help="a list of recordings and their inputs; all are checked unless one is named",
    )
    add_method(parser)
    add_file_options(parser)


def run(args: argparse.Namespace) -> None:
    chain = load_chain(args.chain)
    if args.recording or args.signals or args.input:
        record, text = _against_recordings(chain, args), verdicts.coverage_text
    else:
        record, text = _by_monte_carlo(chain, args), verdicts.monte_carlo_text
    print(json.dumps(record) if args.json else "\n".join(text(chain, record)))


def _by_monte_carlo(chain: Chain, args: argparse.Namespace) -> dict[str, Any]:
    from gumstream.metrology.montecarlo import monte_carlo, usual_trials

    trials, seed = args.trials or usual_trials(chain), args.seed or 0
    if args.method or file_options(args) != FileOptions():
        raise GumstreamError(
            "Monte Carlo checks every method and reads no file; leave out --method and the "
            "file's options, or name a recording"
        )
    if seed < 0:
        raise GumstreamError(f"--seed is {seed}; give 0 or more")
    with tqdm(total=trials, unit=" trials", unit_scale=True, leave=False, disable=None) as bar:
        found = monte_carlo(chain, trials, seed, bar.update)
    return verdicts.monte_carlo_record(chain, found, seed)


def _against_recordings(chain: Chain, args: argparse.Namespace) -> dict[str, Any]:
    if args.trials or args.seed is not None:
        raise GumstreamError("--trials and --seed are for Monte Carlo; leave out the recording")
    found = {}
    for path, known in tqdm(_inputs(args), unit=" files", leave=False, disable=None):
        playback = Playback(open_recording(path, file_options(args)), chain)
        print_notes(path, playback.notes)
        ideal = _ideal(chain, known, path, playback.channel.count + playback.channel.lost)
        coverage = measure_coverage(chain, args.method, playback.frames(), ideal)
        if not coverage.windows:
            raise GumstreamError(
                f"{path}: no whole window of {chain.algorithm.window} samples; record for longer"
            )
        found[_name(path, args.signals)] = coverage
    return verdicts.coverage_record(chain, args.method, found)


def _name(path: Path, signals: Path | None) -> str:
    """As the list has it."""
    listed = signals and path.is_relative_to(signals.parent)
    return (path.relative_to(signals.parent) if signals and listed else path).as_posix()


def _inputs(args: argparse.Namespace) -> list[tuple[Path, Applied | Path]]:
    if args.signals:
        entries = read_manifest(args.signals)
        if args.recording:
            entries = [e for e in entries if e.path.resolve() == args.recording.resolve()]
        if not entries:
            raise GumstreamError(f"{args.signals} does not list {args.recording}; add its line")
        return [(entry.path, entry.applied) for entry in entries]
    if not args.recording:
        raise GumstreamError("--input describes a recording; name it after the chain")
    if not args.input:
        raise GumstreamError(
            f"{args.recording}: its real errors need its input; give --input or --signals"
        )
    described = ":" in args.input and not Path(args.input).is_file()
    return [(args.recording, parse_applied(args.input) if described else Path(args.input))]


def _ideal(chain: Chain, known: Applied | Path, recording: Path, count: int) -> Truth:
    if isinstance(known, Path):
        if len(applied := read_numbers(known)) != count:
            raise GumstreamError(
                f"{known} has {len(applied)} values and {recording} {count} samples; "
                "give the input at each sample"
            )
        return ideal_of(chain, applied)
    if known.waveform != "dc" and known.delay is None:
        raise GumstreamError(
            f"{recording}: with no delay its input's phase is unknown; give its delay in the "
            "list, or take its line out"
        )
    return known.ideal(chain, count)
