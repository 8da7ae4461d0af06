"""What the four reproductions share. Each prints Markdown tables, and writes its figures to a folder."""

import argparse
import warnings
from itertools import islice
from pathlib import Path

import matplotlib.pyplot as plt
from threadpoolctl import threadpool_limits

from gridq.problems.sampling import scaled
from gridq.quantum.training import grow
from gridq.support.clock import Deadline


def chances_by_layer(encoding, layers):
    """Every state's probability after 1, 2, ... layers, trained as the commands train."""
    qaoa, _ = scaled(encoding)
    return [qaoa.probabilities(angles) for angles in islice(grow(qaoa, 30, Deadline.after(float("inf"))), layers)]


def table(header, rows):
    print("\n".join("| " + " | ".join(map(str, row)) + " |" for row in (header, ["---"] * len(header), *rows)), "\n")


def panels(rows, columns):
    figure, axes = plt.subplots(rows, columns, figsize=(3.3 * columns, 2.7 * rows), layout="constrained", squeeze=False)
    return figure, axes.ravel()


def main(description, *studies):
    """A study returns its figure, or None."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[2] / "docs" / "figures")
    parser.add_argument("--only", choices=[study.__name__ for study in studies])
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore")
    for study in (study for study in studies if arguments.only in (None, study.__name__)):
        with threadpool_limits(1):
            figure = study()
        if figure:
            figure.savefig(arguments.out / f"{Path(parser.prog).stem}-{study.__name__}.png", dpi=80)
