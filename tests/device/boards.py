"""One script of calls, played on the C library, on its Cortex-M4 build and on MicroPython."""

import os
import subprocess
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from benchmarks import cortex_m4
from gumstream.chainfile import parse_chain
from gumstream.engine.device import DeviceEngine
from gumstream.engine.results import Block
from gumstream.firmware.adc import SAMPLE_TYPES
from gumstream.firmware.board import Board
from gumstream.firmware.c_header import c_header
from gumstream.firmware.micropython_module import micropython_module
from gumstream.wire.codec import decode_frame
from tests.support.needs import EXAMPLES, ROOT, missing, tool

C = ROOT / "device/c"
MICROPYTHON = ROOT / "device/micropython"
DRIVERS = Path(__file__).parent / "drivers"
WARNINGS = ["-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wshadow", "-Werror"]
SANITIZED = ["-std=c99", "-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
SEND = ("both", "samples", "coefficients")
RIG = (EXAMPLES / "rig-sine.toml").read_text()
STAGES = RIG[: RIG.index("[algorithm]")]
FFT = STAGES + '[algorithm]\ntype = "fft"\nwindow = 16\n'


def run(*command, **options):
    words = list(map(str, command))
    done = subprocess.run(words, capture_output=True, text=True, timeout=200, **options)
    assert done.returncode == 0, f"{words}\n{done.stdout[-2000:]}\n{done.stderr}"
    return done.stdout


def rig_with(**algorithm):
    """The rig's chain file, with other keys in its algorithm."""
    keys = {"type": "dwt", "wavelet": "spline4:4", "levels": 5, "window": 128}
    keys |= {"precision": "float32", **algorithm}
    lines = [f"{key} = {value!r}" for key, value in keys.items()]
    return STAGES + "\n".join(["[algorithm]", *lines, ""])


def micropython(*words, path=()):
    """The command and its environment, with the heap of a small board."""
    folders = ":".join(map(str, [*path, MICROPYTHON, ".frozen"]))
    return [tool("micropython"), "-X", "heapsize=100K", *words], {"MICROPYPATH": folders}


def run_micropython(*words, path=(), **options):
    command, env = micropython(*words, path=path)
    return run(*command, env=os.environ | env, **options)


def need_libmosquitto():
    probe = subprocess.run(
        [tool("gcc"), "-E", "-"], input=b"#include <mosquitto.h>", capture_output=True
    )
    if probe.returncode:
        missing("libmosquitto-dev is not installed")


class Script:
    """Each call is a line. Time, in µs, moves on at the chain's rate as samples are pushed."""

    def __init__(self, build, send="both", max_frame=2048, backlog=8, boot=7, now=10**6):
        self._build, self.lines, self.now = build, [], now
        self.say("start", SEND.index(send), max_frame, backlog, boot).say("at", now)

    def say(self, *words):
        self.lines.append(" ".join(map(str, words)))
        return self

    def wait(self, microseconds):
        self.now += round(microseconds)
        return self.say("at", self.now)

    def push(self, codes):
        self.wait(1e6 * len(codes) / self._build.chain.samples.rate)
        return self.say("push", len(codes), codes.astype(self._build.dtype).tobytes().hex())

    def skip(self, count):
        return self.wait(1e6 * count / self._build.chain.samples.rate).say("skip", count)

    def temperature(self, celsius):
        return self.say("temperature", round((celsius + 300) * 16))

    def stream(self, codes, piece):
        for start in range(0, len(codes), piece):
            self.push(codes[start : start + piece]).say("poll")
        return self


class Played:
    def __init__(self, output):
        self.lines = [line.split() for line in output.splitlines()]
        self.payloads = self._published("frames", "0")
        self.statuses = self._published("status", "1")
        self.frames = list(map(decode_frame, self.payloads))

    def said(self, word):
        return [line[1:] for line in self.lines if line[0] == word]

    def through(self, chain):
        """The server's engine after these frames, and its windows."""
        engine = DeviceEngine(chain)
        results = [result for frame in self.frames for result in engine.push(frame, 0.0)]
        return engine, [window for each in results if isinstance(each, Block) for window in each]

    def _published(self, kind, retained):
        messages = self.said(f"gumstream/lab/board/{kind}")
        assert all(retain == retained for retain, _ in messages)
        return [bytes.fromhex(payload) for _, payload in messages]


class Build:
    """A chain's generated files, and the programs made from them."""

    def __init__(self, workshop, folder, text, sample_type):
        self._workshop, self.folder, self.chain = workshop, folder, parse_chain(text)
        self.path = folder / "chain.toml"
        self.path.write_text(text)
        self.board = board = Board(self.chain, sample_type)
        self.dtype = np.dtype(SAMPLE_TYPES[board.sample_type])
        (folder / "gumstream_chain.h").write_text(c_header(board))
        (folder / "gumstream_chain.py").write_text(micropython_module(board))
        self._driver = cache(self._link_driver)

    def play(self, target, script):
        (self.folder / "script").write_text("\n".join([*script.lines, ""]))
        if target == "micropython":
            driver = DRIVERS / "driver.py"
            return Played(run_micropython(driver, path=[self.folder], cwd=self.folder))
        emulator = cortex_m4.QEMU if target == "cortex-m4" else ()
        return Played(run(*emulator, self._driver(target), cwd=self.folder))

    @cached_property
    def linux_program(self):
        need_libmosquitto()
        program = self.folder / "gumstream-device"
        sources = [*C.glob("linux/*.c"), *self._workshop.objects("c")[:-1], "-lmosquitto", "-lm"]
        run(*compiler("c"), f"-I{self.folder}", *sources, "-o", program)
        return program

    def _link_driver(self, target):
        program = self.folder / target
        libraries = cortex_m4.SEMIHOSTED if target == "cortex-m4" else ["-lm"]
        sources = [DRIVERS / "chain.c", *self._workshop.objects(target), *libraries]
        run(*compiler(target), f"-I{self.folder}", *sources, "-o", program)
        return program


class Workshop:
    """Builds each thing once."""

    def __init__(self, folders):
        self._folders = folders
        self.build, self.objects = cache(self._build), cache(self._objects)

    def _build(self, text=RIG, sample_type=None):
        return Build(self, self._folders.mktemp("build"), text, sample_type)

    def _objects(self, target):
        """The library's, and last the driver's."""
        folder, sources = self._folders.mktemp(target), [*C.glob("src/*.c"), DRIVERS / "driver.c"]
        run(*compiler(target), "-Wdouble-promotion", "-c", *sources, cwd=folder)
        return [folder / source.with_suffix(".o").name for source in sources]


def compiler(target):
    if target == "c":
        return [tool("gcc"), *SANITIZED, *WARNINGS, f"-I{C}/include"]
    for name in cortex_m4.TOOLS:
        tool(name)
    return [*cortex_m4.COMPILER, *WARNINGS]
