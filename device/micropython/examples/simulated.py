"""A device with a simulated ADC, for MicroPython's Unix port.

Its options and environment are those of the C program, gumstream-device.
"""

import argparse
import math
import os
import re
import sys
import time
from array import array
from random import random
from struct import calcsize

import gumstream_chain as chain
from gumstream.mqtt import Publisher, tls_context

from gumstream import Device


def fail(message):
    print("simulated.py:", message, file=sys.stderr)
    sys.exit(2)


def options():
    parser = argparse.ArgumentParser(description="Publish a simulated ADC.")
    parser.add_argument("--mqtt", default="mqtt://127.0.0.1:1883")
    parser.add_argument("--site", default="local")
    parser.add_argument("--device", default="micropython")
    parser.add_argument("--send", default="both", help="samples, coefficients or both")
    parser.add_argument("--windows", type=int, default=0, help="stop after so many")
    parser.add_argument(
        "--speed", type=float, default=1, help="0: as fast as the broker takes them"
    )
    parser.add_argument("--rate", type=float, default=chain.RATE, help="the ADC's real rate")
    parser.add_argument("--temperature", type=float, default=math.nan)
    parser.add_argument("--max-frame", dest="max_frame", type=int, default=0)
    parser.add_argument("--backlog", type=int, help="frames")
    parser.add_argument("--patience", type=float, default=math.inf, help="seconds")
    return parser.parse_args()


def setting(name):
    name = "GUMSTREAM_MQTT_" + name
    if path := not os.getenv(name) and os.getenv(name + "_FILE"):
        with open(path) as file:
            return file.read().rstrip("\r\n")
    return os.getenv(name) or None


def publisher(url, device):
    parts = re.match(r"mqtt(s?)://(\[[0-9a-fA-F:]+\]|[^:/@]+):?(\d*)/?$", url)
    if not parts:
        fail("--mqtt: not a URL of the form mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS")
    context = None
    if parts.group(1):
        context = tls_context(setting("CA_FILE") or fail("set GUMSTREAM_MQTT_CA_FILE"))
    password = setting("PASSWORD")
    user = setting("USERNAME") or (password and "gumstream")
    host, port = parts.group(2).strip("[]"), int(parts.group(3) or 0)
    return Publisher(device, host, port, user, password, ssl=context)


def simulate(codes, index, rate):
    """The chain's nominal signal, with white noise of its declared size."""
    for i in range(len(codes)):
        normal = math.sqrt(-2 * math.log(1 - random())) * math.cos(2 * math.pi * random())
        code = chain.SIMULATED_LEVEL + chain.SIMULATED_NOISE * normal
        for frequency, amplitude, phase in chain.SIMULATED_TONES:
            code += amplitude * math.cos(2 * math.pi * (frequency * (index + i) / rate % 1) + phase)
        code = min(max(code, chain.SIMULATED_LOWEST), chain.SIMULATED_HIGHEST)
        codes[i] = code if chain.TYPECODE == "f" else round(code)


def run(args):
    hops = -(-128 // chain.HOP)
    hop_bytes = calcsize(chain.TYPECODE) * chain.HOP + (4 * chain.OUTPUTS if chain.LEVELS else 0)
    max_frame = args.max_frame or 64 + hop_bytes * max(1, min(hops, 65536 // hop_bytes))
    client = publisher(args.mqtt, args.device)
    device = Device(
        chain,
        client,
        args.site,
        args.device,
        send=args.send,
        max_frame=max_frame,
        backlog=args.backlog,
    )
    block = chain.HOP * max(1, min(hops, (max_frame - 64) // hop_bytes))
    if args.speed:
        block = max(1, min(block, int(args.rate / 4)))
    codes = memoryview(array(chain.TYPECODE, [0] * block))
    total = chain.WINDOW + (args.windows - 1) * chain.HOP if args.windows else math.inf
    start = heard = time.time()
    next_reading = 0
    while device.index < total or not device.close():
        count = min(block, total - device.index)
        end = (device.index + count) / args.rate
        due = (
            end <= (time.time() - start) * args.speed if args.speed else not device.backlog.waiting
        )
        if count and due:
            simulate(codes[:count], device.index, args.rate)
            if end >= next_reading and device.set_temperature(args.temperature):
                next_reading = end + 1
            device.push(codes[:count], int(1e6 * end))
        elif not (device.link.online and device.backlog.waiting):
            time.sleep_ms(1)
        device.poll()
        while device.link.online and device.backlog.waiting:
            device.poll()
        if device.link.online:
            heard = time.time()
        elif time.time() - heard > args.patience:
            fail("the broker did not take every frame; start it, or mend --mqtt and the login")
    topic = f"gumstream/{args.site}/{args.device}/frames"
    print(
        f"{args.device}: {args.windows} windows to {topic}, {device.backlog.dropped} frames dropped"
    )


try:
    run(options())
except (OSError, ValueError, MemoryError) as error:
    fail(error)
except KeyboardInterrupt:
    sys.exit(130)
