"""Zander et al. on constrained QAOA for product breakdown structures, figures 2 and 3. A few minutes."""

import numpy as np
from common import chances_by_layer, main, panels, table

from gridq.problems.pbs.encoding import SUCCESS_MARGIN, PbsEncoding
from gridq.problems.pbs.problem import Pbs
from gridq.problems.request import Request

TREES = [  # each part's parent, and the number of sites
    ([-1, 0, 0, 0], 4),
    ([-1, 0, 0, 0], 5),
    ([-1, 0, 0, 0], 6),
    ([-1, 0, 0, 1], 4),
    ([-1, 0, 0, 0, 1], 5),
    ([-1, 0, 0, 0, 1, 1, 1], 4),
]
LAYERS, DRAWS = 6, 10


def random_pbs(parent, sites, seed):
    """The paper does not print its costs. These are symmetric, and uniform from 1 to 10."""
    upper = np.triu(np.random.default_rng(seed).uniform(1, 10, (len(parent), sites, sites)), 1)
    return Pbs(parent, upper + upper.transpose(0, 2, 1), np.zeros((len(parent), sites)))


def success_by_layer(pbs, request, layers):
    encoding = PbsEncoding(pbs, request, None)
    near = encoding.every_cost < (1 + SUCCESS_MARGIN) * np.nanmin(encoding.every_cost)
    return [near.mean(), *(chance[near].sum() for chance in chances_by_layer(encoding, layers))]


def success():
    (figure, axes), rows = panels(2, 3), []
    for (parent, sites), axis in zip(TREES, axes, strict=True):
        problems, cells = [random_pbs(parent, sites, seed) for seed in range(DRAWS)], []
        for mixer in ("grover-register", "grover"):
            mean = np.mean([success_by_layer(each, Request(mixer=mixer), LAYERS) for each in problems], axis=0)
            axis.plot(mean, "-o", label=mixer)
            cells.append(" / ".join(f"{value:.0%}" for value in mean[[1, 3, 6]]))
        ansatz, penalty = PbsEncoding(problems[0], Request(), None).ansatz, "too wide"
        if ansatz.qubits <= 20:
            penalty = f"{np.mean([success_by_layer(each, Request('qaoa-penalty'), 3)[3] for each in problems]):.1%}"
        axis.set(title=f"{ansatz.states} states", xlabel="layers", ylabel="success probability", ylim=(0, 1))
        rows.append(
            [len(parent), sites, ansatz.states, ansatz.qubits, f"{mean[0]:.1%}", *cells, penalty, ansatz.cnots(1)]
        )
    axes[0].legend(fontsize=8)
    table(
        [
            "Parts",
            "Sites",
            "States",
            "Qubits",
            "Uniform",
            "Per register",
            "Whole",
            "Penalty, 3 layers",
            "CNOTs, 1 layer",
        ],
        rows,
    )
    return figure


if __name__ == "__main__":
    main(__doc__, success)
