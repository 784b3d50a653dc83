"""The losses, and the loop that lowers them."""

from collections.abc import Iterator

import numpy as np
import torch
from numpy.random import Generator
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional

from gateway.dsp.compressions import views
from gateway.training.cleaner.examples import HOPS
from gateway.training.cleaner.network import Cleaner

BATCH = 12
CROP_HOPS = 44
WINDOW_HOPS = 6  # the 3 s that a score is made from
LEARNING_RATE = 3e-3
REPORT_EVERY = 250


def fit(network: Cleaner, examples: list[NDArray[np.void]], steps: int, rng: Generator) -> Iterator[str]:
    """Trains in place, and yields a line of progress now and then."""
    matrices = [weight for name, weight in network.named_parameters() if _is_hidden(name, weight)]
    others = [weight for name, weight in network.named_parameters() if not _is_hidden(name, weight)]
    optimisers = (
        torch.optim.Muon(matrices, LEARNING_RATE, weight_decay=0.05, adjust_lr_fn="match_rms_adamw"),
        torch.optim.AdamW(others, LEARNING_RATE, betas=(0.9, 0.98), weight_decay=0.01),
    )
    recent = []
    for step in range(1, steps + 1):
        parts = losses(network, draw_batch(examples, rng))
        network.zero_grad()
        (parts @ torch.tensor([2.0, 1.0, 1.0, 0.2])).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = LEARNING_RATE * min(step / 50, 1.02 - step / steps)
            optimiser.step()
        recent.append(parts.detach().numpy())
        if step % REPORT_EVERY == 0 or step == steps:
            waveform, detection, level, error = np.mean(recent, axis=0)
            yield f"step {step}: {waveform=:.3f} {detection=:.3f} {level=:.3f} {error=:.3f}"
            recent = []


def draw_batch(examples: list[NDArray[np.void]], rng: Generator) -> dict[str, Tensor]:
    """Crops from anywhere, since the gateway too wakes the network at any moment. Sign and size vary."""
    crops = []
    for index in rng.integers(len(examples), size=BATCH):
        row = examples[index][rng.integers(len(examples[index]))]
        start = np.clip(rng.integers(-8, HOPS - CROP_HOPS + 8), 0, HOPS - CROP_HOPS)
        crops.append({name: row[name][start : start + CROP_HOPS] for name in row.dtype.names})
    batch = {name: torch.from_numpy(np.stack([crop[name] for crop in crops])).float() for name in crops[0]}
    sign = torch.from_numpy(rng.choice((-1, 1), (BATCH, 1, 1))).float()
    batch["brain_uv"] *= sign
    batch["traces"] *= torch.where(torch.arange(views.TRACES) == views.SPREAD, 1, sign[..., None])
    batch["summary"][..., : views.LEVELS] += torch.from_numpy(rng.normal(0, 0.15, (BATCH, 1, 1))).float()
    return batch


def losses(network: Cleaner, batch: dict[str, Tensor]) -> Tensor:
    """Of the waveform, the detection, the brain's level and the estimate of the error."""
    with torch.autocast("cpu", torch.bfloat16):
        state = torch.zeros(len(batch["traces"]), sum(network.sizes))
        brain, compressing, level, log_error, _ = network(batch["traces"], batch["summary"], state)
    detection = functional.binary_cross_entropy_with_logits(compressing[:, 2:], batch["compressing"][:, 2:])

    # A step answers for the traces of the step before, in their scale.
    scale_uv, true_uv = batch["scale_uv"], batch["brain_uv"][:, :-1]
    error_power = (brain[:, 1:] * scale_uv[:, :-1, None] - true_uv).square().mean(2)
    matters = 0.25 + 0.75 * batch["compressing"][:, :-1]
    relative = _running_mean(error_power / scale_uv[:, :-1] ** 2, 3)
    waveform = (torch.log(relative + 0.08) * matters[:, 2:]).mean()

    def log_rms(power: Tensor) -> Tensor:
        return torch.log(_running_mean(power, WINDOW_HOPS) + 1e-6) / 2 - scale_uv[:, WINDOW_HOPS:].log()

    grid = torch.from_numpy(views.LOG_LEVELS).float()
    true_level = log_rms(true_uv.square().mean(2)).clamp(grid[0], grid[-1])
    wanted = (1 - (true_level[..., None] - grid).abs() / (grid[1] - grid[0])).clamp(min=0)
    surprise = -(wanted * level[:, WINDOW_HOPS:].log_softmax(2)).sum(2)
    error = functional.smooth_l1_loss(log_error[:, WINDOW_HOPS:], log_rms(error_power.detach()), beta=0.3)
    return torch.stack((waveform, detection, (surprise * matters[:, WINDOW_HOPS - 1 :]).mean(), error))


def _running_mean(values: Tensor, hops: int) -> Tensor:
    return values.unfold(1, hops, 1).mean(2)


def _is_hidden(name: str, weight: Tensor) -> bool:
    return weight.ndim == 2 and name.startswith(("first.", "second.", "judge.0."))
