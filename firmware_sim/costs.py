"""What encoding costs the node: in operations, and on an emulated processor."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from encoder_node.coding.bundle import Bundle
from encoder_node.coding.options import AUTO, Options
from encoder_node.coding.runner import Runner
from encoder_node.kernels.pixels.geometry import SCALE_AUTO
from encoder_node.picture.labels import NO_LABELS, Labels
from encoder_node.picture.layout import Layout
from encoder_node.picture.pixels import Pixels
from firmware_sim.interpreter.counting import CountingMachine

# What planning may add to the probe, in percent (Chen 2020, Section 5.3, at 256x256).
# What the learned quantizer may add to sampling (Entropy 26(6):468, at a subrate of 0.1).
PAPER_BUDGETS = {
    "uniform": {"planning_multiply_percent": 0.81, "planning_add_percent": 0.82},
    "learned": {"quantizer_multiply_percent": 9.92},
}
ADDITIONS_PER_COMPARISON = 2  # as that section counts them


class Job(NamedTuple):
    frames: list[Pixels]
    layout: Layout
    options: Options
    bundle: Bundle
    labels: Labels = NO_LABELS


def measure_costs(job: Job, target: str | None) -> dict[str, Any]:
    encoder = Runner(job.layout, job.options, job.bundle, job.labels)
    encoder.encode(job.frames[0], labels=job.labels)
    # The host may choose a budget and a scale by itself. Every build must have the same ones.
    settled = encoder.node.settings
    options = replace(job.options, bpp=None, kbps=None, budget=encoder.settings["budget"] or None)
    scale = AUTO if settled.scale == SCALE_AUTO else settled.scale
    options = replace(options, scale=scale)
    job = job._replace(options=options, labels=encoder.labels)
    encoder = Runner(job.layout, job.options, job.bundle)
    stream = b"".join(encoder.encode(frame, labels=job.labels) for frame in job.frames)
    costs = {"scheme": encoder.scheme.name, "frames": len(job.frames), "bytes": len(stream)}
    scale = encoder.node.coded.scale
    costs |= {"width": job.layout.width, "height": job.layout.height, "scale": scale}
    return costs | operation_costs(job) | (target_costs(job, target, stream) if target else {})


def operation_costs(job: Job) -> dict[str, Any]:
    machine = CountingMachine()
    machine.encode(job.frames, job.options, job.bundle, job.layout, job.labels)
    stages = machine.stages()
    multiplications = additions = 0.0
    if "planning" in stages and "probe" in stages:
        planning, probe = stages["planning"], stages["probe"]
        multiplications = planning.multiplications / probe.multiplications
        additions = (
            planning.additions + ADDITIONS_PER_COMPARISON * planning.comparisons
        ) / probe.additions
    sampling = sum(stages[s].multiplications for s in ("probe", "sampling") if s in stages)
    quantizer = stages["quantize and code"].multiplications
    return {
        "quantizer_multiply_percent": 100 * quantizer / max(sampling, 1),
        "stages": {stage: operations._asdict() for stage, operations in stages.items()},
        "planning_multiply_percent": 100 * multiplications,
        "planning_add_percent": 100 * additions,
        "paper_budgets": PAPER_BUDGETS.get(job.options.scheme, {}),
    }


def unused_features(options: Options, labels: Labels = NO_LABELS) -> list[str]:
    """The features that a build for this job leaves out."""
    used = {
        "scale": options.scale != 1,
        "labels": labels != NO_LABELS,
        "focus": bool(options.focus),
        "one-pass": options.one_pass,
    }
    return [name for name, is_used in used.items() if not is_used]


def target_costs(job: Job, target: str, expected: bytes) -> dict[str, Any]:
    from firmware_sim.targets.cortex_m import Firmware
    from firmware_sim.targets.job import job_bytes, write_sources

    with TemporaryDirectory() as folder:
        write_sources(
            Path(folder),
            [job.options.coding],
            [job.layout.format],
            job.bundle,
            unused_features(job.options, job.labels),
            job.options.coding.effort,
        )
        firmware = Firmware(Path(folder), target)
    run = firmware.run(job_bytes(job.frames, job.options, job.layout, job.labels))
    area = len(job.frames) * job.layout.width * job.layout.height
    return {
        "target": target,
        "compiler": firmware.compiler,
        "instructions_per_pixel": run.instructions.total() / area,
        "profile": {name: count / area for name, count in run.instructions.most_common()},
        "ram_bytes": run.state_bytes + run.stack_bytes,
        "state_bytes": run.state_bytes,
        "stack_bytes": run.stack_bytes,
        "flash_bytes": firmware.flash_bytes,
        "bit_exact": run.stream == expected,
    }
