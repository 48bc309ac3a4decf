"""Runs the parsers' kernels as Python that checks every index and value, in place of their code."""

from firmware_sim.interpreter.checking import CheckingMachine
from firmware_sim.interpreter.machine import new_struct

MACHINE = CheckingMachine()


def fill(state, fields):
    for name, value in fields.items():
        if isinstance(value, dict):
            fill(getattr(state, name), value)
        else:
            setattr(
                state, name, value.reshape(-1).data if getattr(value, "ndim", 0) else int(value)
            )
    return state


def run_parser(kernel, fields, packets):
    state = fill(new_struct(kernel.__annotations__["state"]), fields)
    for packet in range(packets):
        MACHINE.load(kernel)(state, packet)
