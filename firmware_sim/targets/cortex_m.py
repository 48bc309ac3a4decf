"""Runs the C export on an emulated Cortex-M, and counts its instructions and its memory."""

from bisect import bisect_right
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import unicorn
from elftools.elf.constants import SH_FLAGS
from elftools.elf.elffile import ELFFile
from unicorn import arm_const

from encoder_node.errors import MotecamError
from firmware_sim.targets.job import SOURCES, STRICT
from firmware_sim.targets.toolchain import TARGETS, available_compiler, cross_compile

MEGABYTE = 1 << 20
FLASH_SIZE = 4 * MEGABYTE
RETURN = FLASH_SIZE - 4
STACK, STACK_SIZE = 0x2000_0000, 1 << 16
STATE, JOB, OUTPUT = 0x2100_0000, 0x6000_0000, 0x8000_0000
PAINT = b"\xa5"
FIRST_WIDE_OPCODE = 0xE8  # a halfword whose high byte is this or more starts a 32-bit instruction


@dataclass(frozen=True)
class Run:
    stream: bytes
    instructions: Counter[str]  # by function
    state_bytes: int
    stack_bytes: int


class Firmware:
    """`folder` holds what `write_sources` wrote."""

    def __init__(self, folder: Path, target: str, compiler: str | None = None) -> None:
        self.target = target
        self.compiler = compiler or available_compiler()
        arguments = [*STRICT, *SOURCES, "-Wl,-e,run_job", "-Wl,-T,examples/mps2.ld"]
        with cross_compile(folder, target, self.compiler, arguments).open("rb") as file:
            elf = ELFFile(file)
            placed = [s for s in elf.iter_sections() if s["sh_flags"] & SH_FLAGS.SHF_ALLOC]
            self._sections = {
                section["sh_addr"]: section.data() for section in placed if section["sh_size"]
            }
            self._entry = elf["e_entry"]
            symbols: Any = elf.get_section_by_name(".symtab")
            functions = (s for s in symbols.iter_symbols() if s["st_info"]["type"] == "STT_FUNC")
            self._functions = sorted((symbol["st_value"] & ~1, symbol.name) for symbol in functions)
        # The library has no variables of its own, so all of this is flash.
        self.flash_bytes = sum(map(len, self._sections.values()))

    def run(self, job: bytes, count: bool = True) -> Run:
        state_bytes = self._call(self._boot(job), JOB, 0)
        machine = self._boot(job)
        _map(machine, STATE, state_bytes)
        machine.mem_write(STATE, PAINT * state_bytes)
        _map(machine, OUTPUT, 8 * len(job) + MEGABYTE)
        blocks: Counter[tuple[int, int]] = Counter()

        def enter_block(machine: Any, address: int, size: int, context: Any) -> None:
            blocks[address, size] += 1

        if count:
            machine.hook_add(unicorn.UC_HOOK_BLOCK, enter_block)
        length = self._call(machine, JOB, STATE, state_bytes, OUTPUT)
        instructions: Counter[str] = Counter()
        for (address, size), times in blocks.items():
            _, function = self._functions[bisect_right(self._functions, (address + 1, "")) - 1]
            instructions[function] += times * _instructions_in(machine.mem_read(address, size))
        del instructions["keep_packet"]  # the caller's handler, which stands for a UART
        stack_bytes = len(machine.mem_read(STACK, STACK_SIZE).lstrip(PAINT))
        return Run(bytes(machine.mem_read(OUTPUT, length)), instructions, state_bytes, stack_bytes)

    def _boot(self, job: bytes) -> Any:
        machine = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
        machine.ctl_set_cpu_model(getattr(arm_const, TARGETS[self.target][2]))
        machine.mem_map(0, FLASH_SIZE, unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC)
        for address, content in self._sections.items():
            machine.mem_write(address, content)
        for address, content in (STACK, PAINT * STACK_SIZE), (JOB, job):
            _map(machine, address, len(content))
            machine.mem_write(address, content)
        return machine

    def _call(self, machine: Any, *arguments: int) -> int:
        for index, argument in enumerate(arguments):
            machine.reg_write(arm_const.UC_ARM_REG_R0 + index, argument)
        machine.reg_write(arm_const.UC_ARM_REG_SP, STACK + STACK_SIZE)
        machine.reg_write(arm_const.UC_ARM_REG_LR, RETURN | 1)
        machine.emu_start(self._entry | 1, RETURN)
        result = machine.reg_read(arm_const.UC_ARM_REG_R0)
        if result >> 31:
            raise MotecamError(
                f"the firmware refused its settings, with status {result - (1 << 32)}"
            )
        return result


def _map(machine: Any, address: int, size: int) -> None:
    machine.mem_map(address, -(-size // 4096) * 4096, unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE)


def _instructions_in(code: bytes) -> int:
    count = place = 0
    while place < len(code):
        place += 4 if code[place + 1] >= FIRST_WIDE_OPCODE else 2
        count += 1
    return count
