"""The C library on a Cortex-M4 under QEMU, for the rig's chain: flash, RAM and instructions."""

import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from gumstream.chainfile import load_chain
from gumstream.firmware.board import Board
from gumstream.firmware.c_header import c_header

ROOT = Path(__file__).resolve().parents[1]
LIBRARY = ROOT / "device/c"
TARGET = LIBRARY / "cortex-m4"
TOOLS = ("arm-none-eabi-gcc", "arm-none-eabi-size", "qemu-system-arm")
COMPILER = [
    *("arm-none-eabi-gcc", "-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"),
    *("-std=gnu99", "-O2", "-fno-math-errno", f"-I{LIBRARY}/include"),
]
SEMIHOSTED = [TARGET / "startup.c", "--specs=rdimon.specs", "-Wl,--section-start=.vectors=0", "-lm"]
QEMU = [
    *("qemu-system-arm", "-M", "mps2-an386", "-display", "none", "-icount", "shift=0"),
    *("-semihosting-config", "enable=on,target=native", "-kernel"),
]


def output(command: Sequence[object]) -> str:
    words = list(map(str, command))
    return subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True, timeout=120).stdout


def measure(folder: Path) -> dict[str, int]:
    board = Board(load_chain(ROOT / "examples/rig-sine.toml"))
    (folder / "gumstream_chain.h").write_text(c_header(board))
    build = [*COMPILER, f"-I{folder}", *sorted(LIBRARY.glob("src/*.c")), TARGET / "board.c"]
    output([*build, TARGET / "benchmark.c", *SEMIHOSTED, "-o", folder / "benchmark.elf"])
    lines = output([*QEMU, folder / "benchmark.elf"]).splitlines()
    figures = {name: int(count) for name, count in map(str.split, lines)}

    # Every function of the library, with what it takes from libc, its tables and its buffers.
    bare = ["--specs=nano.specs", "-nostartfiles", "-Wl,-e,board_start", "-lm"]
    output([*build, *bare, "-o", folder / "board.elf"])
    sizes = output(["arm-none-eabi-size", folder / "board.elf"]).splitlines()[1].split()
    text, data, bss = map(int, sizes[:3])
    return figures | {"flash": text + data, "ram": data + bss + figures["stack"]}


def main() -> None:
    if absent := [tool for tool in TOOLS if not shutil.which(tool)]:
        print(f"Cortex-M4: not measured, for want of {', '.join(absent)}")
        return
    with tempfile.TemporaryDirectory() as folder:
        figures = measure(Path(folder))
    print(f"Cortex-M4, rig chain: {figures['flash']} B of flash, {figures['ram']} B of RAM")
    print(f"  of which stack: {figures['stack']} B")
    for name, label in [
        ("dense", "dense 128 × 128 product"),
        ("filter_bank", "filter bank"),
        ("whole", "from interrupt to published frame"),
    ]:
        share = figures[name] / figures["dense"]
        print(f"  {label}: {figures[name]:,} instructions a window ({100 * share:.1f} %)")


if __name__ == "__main__":
    main()
