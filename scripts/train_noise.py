"""Simulate noisy images, and train the network that measures their noise.

    python scripts/train_noise.py PHOTOS [--captures N] [--epochs N] [--keep FILE.npz] [--fresh]

PHOTOS is a folder of clean photographs. Needs the extra `train`. Training goes on from the
shipped parameters, unless `--fresh`, and the result replaces them.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from simulation.captures import Capture, capture
from simulation.scenes import load_photos

from elastica_cli.model.metric import mix_channels, opponent_axes
from elastica_cli.restore.diagnose.noise import network
from elastica_cli.restore.diagnose.noise.bands import SHARES, SIDE, band_means, cosine_transform
from elastica_cli.restore.diagnose.noise.features import (
    describe_blocks,
    jpeg_step,
    negligible_level,
)

BLOCKS_EACH_WAY, SHARD, BATCH = 9, 500, 48
# Going this share of the way back to the start makes a network steadier on pictures unlike its own.
BACK = 0.2
SCENE_SIDES = (40, 104, 136, 136, 136)


def examples_of(taken: Capture) -> dict[str, NDArray]:
    """One row for each channel: the network's inputs, and what it should say."""
    side = len(taken.observed)
    stride = (side - SIDE) // (BLOCKS_EACH_WAY - 1)

    def blocks(image: NDArray) -> NDArray:
        windows = sliding_window_view(image.transpose(2, 0, 1), (SIDE, SIDE), (1, 2))
        return windows[:, ::stride, ::stride].reshape(len(windows), -1, SIDE, SIDE)

    features = describe_blocks(blocks(taken.observed), jpeg_step(taken.quantisation))
    channels, count = features.tone.shape
    noise = blocks(taken.noise)
    deviation = noise.std(axis=(2, 3))
    amplitude = np.where(features.varies, features.amplitude, features.amplitude.max())
    least = np.exp(negligible_level(features))
    is_noisy = (deviation > least) & features.varies
    even = noise / (deviation + 1e-20)[..., None, None] * is_noisy.all(axis=0)[:, None, None]
    axes = mix_channels(opponent_axes(channels), even)
    power = band_means(np.square(cosine_transform(axes))).mean(axis=1) + 1e-20
    power /= (power @ SHARES).mean()
    spectrum = np.log(np.stack([power[0], power[-2:].mean(axis=0)]) + 1e-3) / 2
    places = np.indices((BLOCKS_EACH_WAY,) * 2).reshape(2, count).T / (BLOCKS_EACH_WAY - 1)
    centre = np.median(amplitude, axis=1, keepdims=True)
    per_image = {
        "places": places,
        "spectrum": spectrum,
        "noisy_share": min(3 * is_noisy.all(axis=0).mean(), 1),
        "outliers": taken.has_outliers,
        "clipped": taken.clipped,
    }
    rows = {
        "table": features.table,
        "amplitude": (features.amplitude - centre).clip(-20, 20),
        "tone": features.tone,
        "varies": features.varies,
        "level": (np.log(np.maximum(deviation, least)) - centre).clip(-25, 20),
        **{key: np.stack([value] * channels) for key, value in per_image.items()},
    }
    usable = features.varies.sum(axis=1) > 3
    return {key: value[usable].astype(np.float16) for key, value in rows.items()}


def shard(folder: Path, seed: int) -> dict[str, NDArray]:
    photos, random = load_photos(folder), np.random.default_rng(seed)
    return joined(
        [examples_of(capture(photos, random.choice(SCENE_SIDES), random)) for _ in range(SHARD)]
    )


def joined(parts: list[dict[str, NDArray]]) -> dict[str, NDArray]:
    return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}


def train(
    examples: dict[str, NDArray], epochs: int, threads: int, *, fresh: bool
) -> dict[str, NDArray]:
    import torch
    from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy

    torch.manual_seed(0)
    torch.set_num_threads(threads)
    torch.set_flush_denormal(True)
    data = {key: torch.from_numpy(value) for key, value in examples.items()}
    parameters = {}
    for name, (inputs, outputs) in network.layer_shapes(data["table"].shape[2]).items():
        gain = 0.2 if name.startswith(("judge", "revise", "conclude")) else 1.2
        parameters[name] = (gain / inputs**0.5 * torch.randn(inputs, outputs)).requires_grad_()
        parameters[f"{name}_bias"] = torch.zeros(outputs, requires_grad=True)
    if not fresh:
        shipped = network.shipped_parameters().items()
        parameters = {name: torch.tensor(value, requires_grad=True) for name, value in shipped}
    batches = len(data["table"]) // BATCH
    optimiser = torch.optim.AdamW(
        parameters.values(), betas=(0.9, 0.98), weight_decay=0.02, fused=True
    )
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser,
        3e-3 if fresh else 1e-3,
        epochs * batches,
        pct_start=0.05,
        anneal_strategy="linear",
        cycle_momentum=False,
    )
    for epoch in range(epochs):
        totals = torch.zeros(4)
        for rows in torch.randperm(batches * BATCH).reshape(batches, BATCH):
            batch = {key: value[rows].float() for key, value in data.items()}
            inputs = (batch[key] for key in ("table", "amplitude", "tone", "varies", "places"))
            reading = network.read_noise(parameters, *inputs, xp=torch)
            counted, loss = batch["varies"] / batch["varies"].sum(), 0
            for share, level, precision in zip((0.15, 0.25, 1), *reading[:2], strict=True):
                # Laplace's likelihood, and a plain error so that hard cases are not given up.
                error = (level - batch["level"]).abs()
                likelihood = (error + 0.01) * torch.exp(precision / 2) - precision / 2
                loss = loss + share * ((0.5 * likelihood + error) * counted).sum()
            shape = (reading.spectrum - batch["spectrum"]).abs().mean((1, 2)) * batch["noisy_share"]
            flags = [
                cross_entropy(getattr(reading, key), batch[key]) for key in ("outliers", "clipped")
            ]
            optimiser.zero_grad()
            (loss + 4 * shape.mean() + flags[0] + 0.5 * flags[1]).backward()
            torch.nn.utils.clip_grad_norm_(parameters.values(), 2.0)
            optimiser.step()
            schedule.step()
            totals += torch.stack([(error * counted).sum(), shape.mean(), *flags]).detach()
        figures = "level {:.3f}, spectrum {:.3f}, outliers {:.3f}, clipping {:.3f}"
        print(f"epoch {epoch + 1}: {figures.format(*totals / batches)}", flush=True)
    trained = {name: value.detach().numpy() for name, value in parameters.items()}
    if fresh:
        return trained
    return {name: trained[name] + BACK * (value - trained[name]) for name, value in shipped}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("photos", type=Path, help="a folder of clean photographs")
    parser.add_argument("--captures", type=int, default=64_000)
    parser.add_argument("--epochs", type=int, default=5)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--keep", type=Path, help="store the examples here, or reuse them")
    parser.add_argument("--fresh", action="store_true", help="start at random; take 12 epochs")
    arguments = parser.parse_args()
    if arguments.keep and arguments.keep.exists():
        examples = dict(np.load(arguments.keep))
    else:
        with ProcessPoolExecutor(arguments.jobs) as pool:
            seeds = range(max(arguments.captures // SHARD, 1))
            examples = joined(list(pool.map(partial(shard, arguments.photos), seeds)))
        if arguments.keep:
            np.savez(arguments.keep, **examples)
    parameters = train(examples, arguments.epochs, arguments.jobs, fresh=arguments.fresh)
    np.savez(network.PARAMETERS, **{k: v.astype(np.float16) for k, v in parameters.items()})


if __name__ == "__main__":
    main()
