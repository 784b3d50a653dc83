"""python -m gateway.training.cleaner: simulate, train, and replace the shipped network."""

import argparse
from pathlib import Path

import numpy as np
import torch

from gateway.atomic import write_atomically
from gateway.dsp.compressions.network import PATH
from gateway.training.cleaner.examples import load_examples
from gateway.training.cleaner.export import to_onnx
from gateway.training.cleaner.fitting import fit
from gateway.training.cleaner.network import Cleaner

COMMAND = "python -m gateway.training.cleaner"


def main() -> None:
    parser = argparse.ArgumentParser(prog=COMMAND, description="Train the compression cleaner on simulation.")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--scenes", type=int, default=3000, help="of 40 s each")
    parser.add_argument("--steps", type=int, default=5000)
    parser.add_argument(
        "--cache",
        type=Path,
        default=Path("build/cleaner"),
        help="for scenes; empty it if the simulator changes",
    )
    parser.add_argument("--out", type=Path, default=PATH)
    args = parser.parse_args()

    torch.set_num_threads(1)  # more would change the order of sums, and so the result
    torch.set_flush_denormal(True)
    torch.manual_seed(args.seed)
    examples = load_examples(args.cache, args.seed, args.scenes)
    network = Cleaner()
    command = f"{COMMAND} --seed {args.seed} --scenes {args.scenes} --steps {args.steps}"
    for progress in fit(network, examples, args.steps, np.random.default_rng(args.seed)):
        print(progress, flush=True)
        write_atomically(args.out, to_onnx(network, command))


if __name__ == "__main__":
    main()
