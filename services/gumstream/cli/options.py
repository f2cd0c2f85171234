"""Options that several commands share, and their forms in the environment."""

import argparse
import math
import os
from collections.abc import Callable
from typing import Any

from gumstream.errors import GumstreamError, suggestion

METHODS = ("coherence", "exact", "gum")
_SWITCH = {"1": True, "true": True, "yes": True, "on": True}
_SWITCH |= {"0": False, "false": False, "no": False, "off": False}


def add_chain(parser: argparse.ArgumentParser, *, required: bool = True) -> None:
    """One chain file, in `args.chain`."""
    parser.add_argument("--chain", required=required, metavar="FILE", help="the chain file")


def add_fleet(parser: argparse.ArgumentParser, *, required: bool = True) -> None:
    """The chains of many devices, in `args.chain`, for `Fleet(args.chain)`."""
    parser.add_argument(
        "--chain",
        action="append",
        required=required,
        help="a chain file for every device, a folder of DEVICE.toml and default.toml, "
        "or DEVICE=FILE; may be repeated",
    )


def add_method(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--method", choices=METHODS, help="how errors are combined (default: as the chain says)"
    )


def add_mqtt(parser: argparse.ArgumentParser) -> None:
    _add_server(parser, "mqtt", "mqtt://127.0.0.1:1883", "the broker")


def add_redis(parser: argparse.ArgumentParser) -> None:
    _add_server(parser, "redis", "redis://127.0.0.1:6379", "Redis, or any node of a cluster")


def port(text: str) -> int:
    """An argument type."""
    if not (text.isdecimal() and int(text) < 65536):
        raise argparse.ArgumentTypeError(f'"{text}" is not a port from 0 to 65535')
    return int(text)


def positive(kind: type[int] | type[float]) -> Callable[[str], Any]:
    """An argument type: `type=positive(float)`."""

    def number(text: str) -> float:
        if not 0 < kind(text) < math.inf:
            raise argparse.ArgumentTypeError(f"{text} is not above zero and finite")
        return kind(text)

    return number


def from_environment(parser: argparse.ArgumentParser) -> None:
    """Let GUMSTREAM_SOME_NAME stand for `--some-name`. Call it after the last `add_argument`.

    The command line wins. An option that may be repeated takes a list with commas.
    """
    parser.epilog = "Every option can also be set in the environment: --a-b as GUMSTREAM_A_B."
    for action in parser._actions:
        name = action.option_strings[-1] if action.option_strings else action.dest
        variable = "GUMSTREAM_" + name.lstrip("-").replace("-", "_").upper()
        if action.dest == "help" or not (text := os.environ.get(variable)):
            continue
        action.required = False
        if not action.option_strings:
            action.nargs = "?"
        if action.nargs == 0:
            if text.lower() not in _SWITCH:
                raise GumstreamError(f'{variable}: "{text}" is neither true nor false')
            if _SWITCH[text.lower()]:
                action.default = action.const
        elif isinstance(action, argparse._AppendAction):
            action.default = _Replaced(_value(action, variable, word) for word in text.split(","))
        elif isinstance(action, _Server):
            action.default = text
        else:
            action.default = _value(action, variable, text)


def _value(action: argparse.Action, variable: str, text: str) -> object:
    try:
        value = action.type(text) if callable(action.type) else text
    except argparse.ArgumentTypeError as error:
        raise GumstreamError(f"{variable}: {error}") from None
    except ValueError:
        raise GumstreamError(f'{variable}: cannot read "{text}"; see --help') from None
    if action.choices and value not in action.choices:
        mend = suggestion(text, map(str, action.choices))
        raise GumstreamError(f'{variable}: unknown value "{text}"; {mend}')
    return value


class _Replaced(list[object]):
    """argparse appends to a copy of the default. This one's is empty, so the command line wins."""

    def __copy__(self) -> list[object]:
        return []


class _Server(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, url: Any, option: str | None = None) -> None:
        if ":" in url.partition("://")[2].rpartition("@")[0]:
            variable = f"GUMSTREAM_{self.dest.upper()}_PASSWORD"
            raise GumstreamError(
                f"{option}: every user of this machine can read a command line; "
                f"give the password in {variable} or {variable}_FILE"
            )
        setattr(namespace, self.dest, url)


def _add_server(parser: argparse.ArgumentParser, kind: str, default: str, what: str) -> None:
    parser.add_argument(
        f"--{kind}",
        action=_Server,
        default=default,
        metavar="URL",
        help=f"{what} (default: {default}); {kind}s:// for TLS, and the password in "
        f"GUMSTREAM_{kind.upper()}_PASSWORD",
    )
