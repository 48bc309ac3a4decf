"""A training loop that resumes from its checkpoint."""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from tqdm import tqdm

from export.networks.optimizer import Optimizer

PEAK_RATE = 1.5e-3
WARM_UP_STEPS = 100
DECAY_SHARE = 0.6
CHECKPOINT_SECONDS = 60


def fast_products(wanted: bool = True) -> torch.autocast:
    """Convolutions in bfloat16, which halves their time on a CPU that has it."""
    is_native = bool(torch.cpu.get_capabilities().get("avx512_bf16"))
    return torch.autocast("cpu", torch.bfloat16, enabled=wanted and is_native)


def train_network(
    network: nn.Module,
    batch_loss: Callable[[np.random.Generator], Tensor],
    steps: int,
    checkpoint: Path,
    seed: int,
) -> None:
    """Minimise `batch_loss`, which draws its batch from the generator that it is given."""
    done = 0
    checkpoint.parent.mkdir(parents=True, exist_ok=True)
    if checkpoint.exists():
        saved = torch.load(checkpoint, weights_only=True)
        network.load_state_dict(saved["weights"])
        done = saved["steps"]
    torch.set_flush_denormal(True)
    network.train().to(memory_format=torch.channels_last)  # type: ignore[call-overload]
    optimizer = Optimizer(network)
    last_save = time.monotonic()
    for step in tqdm(range(done, steps), checkpoint.stem, steps, initial=done, mininterval=5):
        network.zero_grad()
        batch_loss(np.random.default_rng([seed, step])).backward()
        nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        # The optimizer's moments are not saved, so a resumed run warms up again.
        warm_up = min(1.0, (step - done + 1) / WARM_UP_STEPS)
        optimizer.step(PEAK_RATE * warm_up * min(1.0, (1 - step / steps) / DECAY_SHARE))
        if time.monotonic() - last_save > CHECKPOINT_SECONDS or step + 1 == steps:
            partial = checkpoint.with_suffix(".partial")
            torch.save({"weights": network.state_dict(), "steps": step + 1}, partial)
            partial.replace(checkpoint)
            last_save = time.monotonic()
    network.eval()
