"""The `gumstream` command.

Each command is a module here with `configure(parser)` and `run(args)`. Only the one that is asked
for is imported, so that `--help` answers at once.
"""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence

from gumstream.errors import GumstreamError

COMMANDS = {
    "demo": "run everything on loopback, with simulated devices",
    "up": "run everything, for your own devices",
    "budget": "print a chain's uncertainty budget",
    "sweep": "show U against frequency, temperature, bits or wavelet",
    "matrix": "print the matrix of a chain's algorithm",
    "combine": "combine independent errors into one expanded uncertainty",
    "verify": "check a chain's uncertainties by Monte Carlo, or against a recording",
    "identify": "write a chain file from measurements",
    "blackbox": "find the matrix of a function or a program",
    "inspect": "say what a file of samples holds",
    "analyze": "run a file of samples through a chain, with no servers",
    "compare": "re-run a recording and report what moved",
    "record": "save live MQTT traffic",
    "replay": "publish a recording over MQTT",
    "export": "print a device's stored results",
    "estimator": "the service that turns frames into results",
    "alerter": "the service that delivers alerts",
    "reset-baseline": "make a device learn its noise anew, after a recalibration",
    "web": "the service behind the page, the JSON API and /metrics",
    "grafana": "the service that pushes to Grafana Live",
    "grafana-setup": "install the dashboards and alert rules in a Grafana",
    "simulate": "publish simulated devices over MQTT",
    "device-config": "write a chain's C header or MicroPython module",
}


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    # The matrices are small: a pool of BLAS threads only burns the other cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        args = _parser(words[0] if words else None).parse_args(words)
        status = int(args.run(args) or 0)
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        # The reader has what it wanted, as with `| head`; Python would complain again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except GumstreamError as error:
        print(f"gumstream: {error}", file=sys.stderr)
        return 2
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"gumstream: {place}{error.strerror or error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gumstream", description="A live monitor of measurement uncertainty."
    )
    if chosen == "--version":
        from importlib.metadata import version

        parser.add_argument("--version", action="version", version=version("gumstream"))
    else:
        parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        # An abbreviation that works today would break when a later release adds an option.
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name == chosen:
            module = importlib.import_module(f"gumstream.cli.{name.replace('-', '_')}")
            module.configure(command)
            command.set_defaults(run=module.run)
    return parser
