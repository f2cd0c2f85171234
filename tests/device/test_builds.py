"""The libraries build and install as the docs say."""

import contextlib
import os
import pty
import select
import subprocess
import tty
from itertools import chain

import pytest

from benchmarks import cortex_m4
from tests.device.boards import (
    DRIVERS,
    MICROPYTHON,
    C,
    Played,
    compiler,
    need_libmosquitto,
    run,
    run_micropython,
)
from tests.support.needs import ROOT, tool


def test_the_rig_fits_a_small_cortex_m4_and_beats_the_dense_product(tmp_path):
    compiler("cortex-m4")
    figures = cortex_m4.measure(tmp_path)  # counted by the emulator, not timed
    assert figures["flash"] < 8000
    assert figures["ram"] < 4000
    assert 128 * 128 * 3 < figures["dense"] < 128 * 128 * 5
    assert figures["filter_bank"] < figures["whole"] < figures["dense"] / 5


def test_the_library_needs_no_heap_and_no_system(tmp_path):
    objects = tmp_path / "library.o"
    run(*compiler("cortex-m4"), "-r", "-nostdlib", *C.glob("src/*.c"), "-o", objects)
    needed = run(tool("arm-none-eabi-nm"), "--undefined-only", "-j", objects).split()
    assert set(needed) <= {"memcpy", "memmove", "memset", "strlen", "sqrtf"}


def test_the_c_is_formatted():
    style = f"--style=file:{ROOT}/device/.clang-format"
    run(tool("clang-format"), style, "--dry-run", "-Werror", *C.rglob("*.[ch]"))


def test_cmake_builds_the_linux_program(build, tmp_path):
    need_libmosquitto()
    run(tool("cmake"), "-S", C, "-B", tmp_path, f"-DGUMSTREAM_CHAIN_DIR={build().folder}")
    run("cmake", "--build", tmp_path)
    assert "--stdin" in run(tmp_path / "gumstream-device", "--help")


def test_the_component_registers_every_source_with_a_stand_in_for_esp_idf(tmp_path):
    (tmp_path / "idf.cmake").write_text(
        "set(ESP_PLATFORM 1)\n"
        'function(idf_component_register)\n message(STATUS "${ARGN}")\nendfunction()\n'
        f'include("{C}/CMakeLists.txt")\n'
    )
    sources = sorted(f"src/{path.name}" for path in C.glob("src/*.c"))
    registered = run(tool("cmake"), "-P", tmp_path / "idf.cmake").split()[1].split(";")
    assert registered == ["SRCS", *sources, "INCLUDE_DIRS", "include"]


def test_the_header_is_also_c_plus_plus(build):
    flags = ["-std=c++11", "-Wall", "-Wextra", "-Werror", "-fsyntax-only", f"-I{C}/include"]
    run(tool("g++"), *flags, f"-I{build().folder}", "-x", "c++", DRIVERS / "chain.c")


@pytest.mark.parametrize("machine", ["xtensawin", "armv6m", "rv32imc"])
def test_mpy_cross_compiles_for_esp32_and_rp2040(build, tmp_path, machine):
    sources = [*MICROPYTHON.glob("gumstream/*.py"), MICROPYTHON / "examples/main.py"]
    for source in [*sources, build().folder / "gumstream_chain.py"]:
        run(tool("mpy-cross"), f"-march={machine}", "-o", tmp_path / "module.mpy", source)


def test_mpremote_installs_every_module(tmp_path):
    """The board is the Unix port, on one of two pseudo-terminals that are joined back to back."""
    (near, board_port), (far, tool_port) = terminals = pty.openpty(), pty.openpty()
    tty.setraw(board_port)
    tty.setraw(tool_port)
    (tmp_path / "lib").mkdir()
    install = ["resume", "mip", "install", MICROPYTHON / "package.json"]
    with contextlib.ExitStack() as stack:

        def start(command, **options):
            process = stack.enter_context(subprocess.Popen(command, **options))
            stack.callback(process.kill)
            return process

        for end in chain(*terminals):
            stack.callback(os.close, end)
        env = os.environ | {"MICROPYPATH": str(tmp_path / "lib")}
        start([tool("micropython")], stdin=board_port, stdout=board_port, cwd=tmp_path, env=env)
        greeting = b""
        while b">>> " not in greeting:
            greeting += os.read(near, 4096)
        mpremote = start([tool("mpremote"), "connect", os.ttyname(tool_port), *install])
        while mpremote.poll() is None:
            for end in select.select([near, far], [], [], 0.05)[0]:
                os.write(far if end == near else near, os.read(end, 4096))
    assert mpremote.returncode == 0
    installed, wanted = (
        {path.name: path.read_bytes() for path in folder.glob("gumstream/*.py")}
        for folder in (tmp_path / "lib", MICROPYTHON)
    )
    assert installed == wanted


def test_codes_of_another_type_are_refused(build):
    program = """
import gumstream, gumstream_chain
from array import array
device = gumstream.Device(gumstream_chain, None, "lab", "board")
for codes in (b"abcd", array("i", [1]), array("f", [1]), array("h", [-1]), [1], array("H", [1])):
    try:
        device.push(codes)
    except TypeError:
        print("refused")
print(device.index)
"""
    said = run_micropython("-c", program, path=[build().folder]).split()
    assert said == ["refused"] * 5 + ["1"]


@pytest.mark.parametrize("platform", ["rp2", "esp32"])
def test_the_board_example_runs_on_stand_ins_for_the_hardware(build, platform):
    board = build((MICROPYTHON / "examples/board.toml").read_text())
    path = [board.folder, MICROPYTHON / "examples"]
    played = Played(run_micropython(DRIVERS / "hardware.py", platform, path=path))
    engine, windows = played.through(board.chain)
    assert len(windows) == 12
    assert windows[0]["A4[0]"].value == pytest.approx(4 * 1.65, abs=1e-3)
    assert engine.counts.mismatches == engine.counts.gaps == 0
    assert engine.reading == pytest.approx(27, abs=0.1)
    assert engine.real_rate == pytest.approx(200)
