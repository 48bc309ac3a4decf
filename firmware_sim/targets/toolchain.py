"""Cross-compiles for a Cortex-M, with arm-none-eabi-gcc or else with the ziglang wheel."""

import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from encoder_node.errors import MotecamError

# Each target's CPU as gcc, zig and unicorn name it. The M0 and the M0+ share one instruction set.
TARGETS = {
    "cortex-m4": ("cortex-m4", "cortex_m4", "UC_CPU_ARM_CORTEX_M4"),
    "cortex-m0plus": ("cortex-m0plus", "cortex_m0plus", "UC_CPU_ARM_CORTEX_M0"),
}
GCC = "arm-none-eabi-gcc"
COMMON = ("-O2", "-ffreestanding", "-ffunction-sections", "-fdata-sections", "-Wl,--gc-sections")


def available_compiler() -> str:
    if shutil.which(GCC):
        return GCC
    if find_spec("ziglang"):
        return "zig"
    raise MotecamError(f"--target needs {GCC} on the PATH, or motecam's extra [sim] for zig")


def cross_compile(folder: Path, target: str, compiler: str, arguments: list[str]) -> Path:
    gcc_cpu, zig_cpu, _ = TARGETS[target]
    if compiler == GCC:
        command = [GCC, f"-mcpu={gcc_cpu}", "-mthumb", "-nostdlib", *arguments, "-lgcc"]
    else:
        command = [sys.executable, "-m", "ziglang", "cc", "-target", "thumb-freestanding-eabi"]
        command += [f"-mcpu={zig_cpu}", "-fomit-frame-pointer", *arguments]
    image = folder / f"{target}-{compiler}.elf"
    built = subprocess.run(
        [*command, *COMMON, "-o", image], cwd=folder, capture_output=True, text=True
    )
    if built.returncode:
        errors = [line for line in built.stderr.splitlines() if "error" in line] or [built.stderr]
        raise MotecamError(f"{compiler} failed: {errors[0]}")
    return image
