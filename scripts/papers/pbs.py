"""Zander et al. on constrained QAOA for product breakdown structures, figures 2 to 4. A few minutes."""

import numpy as np
from common import chances_by_layer, main, panels, table
from scipy.stats import bootstrap

from gridq.problems.pbs.encoding import SUCCESS_MARGIN, PbsEncoding
from gridq.problems.pbs.problem import Pbs
from gridq.problems.request import Request
from gridq.problems.sampling import scaled

TREES = [  # each part's parent, and the number of sites
    ([-1, 0, 0, 0], 4),
    ([-1, 0, 0, 0], 5),
    ([-1, 0, 0, 0], 6),
    ([-1, 0, 0, 1], 4),
    ([-1, 0, 0, 0, 1], 5),
    ([-1, 0, 0, 0, 1, 1, 1], 4),
]
GROWING = [([-1, 0, 0, 1], 3), ([-1, 0, 0, 1], 4), ([-1, 0, 0, 1, 2], 4), ([-1, 0, 0, 1, 2, 4], 4)]  # its table 1
LARGER = [([-1, 0, 0, 1, 2, 4, 4, 1], 4), ([-1, 0, 0, 1, 2, 4, 4, 1, 2, 3, 5], 4)]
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


def slope_variances(pbs, request, rng):
    """By the last β, at 100 random sets of angles for 3 layers: of the mean cost, and of the success probability.

    Gives [variance, low, high; cost, success], with 95% intervals by the bootstrap over the angles. The cost is in
    units of its standard deviation, since a larger unit would raise any gradient.
    """
    encoding = PbsEncoding(pbs, request, None)
    qaoa, near = scaled(encoding)[0], encoding.every_cost < (1 + SUCCESS_MARGIN) * np.nanmin(encoding.every_cost)
    slopes, step = [], 1e-5
    for angles in rng.uniform(0, np.pi, (100, 2, 3)) * [[2], [1]]:
        state = qaoa.state(angles)
        before = np.abs(state) ** 2
        qaoa.mixer.apply(state, step)  # these mixers add their angles
        change = (np.abs(state) ** 2 - before) / step
        slopes.append((change @ qaoa.cost, change[near].sum()))
    interval = bootstrap((np.array(slopes),), np.var, n_resamples=2000, rng=rng).confidence_interval
    return np.array([np.var(slopes, axis=0), *interval])


def plateaus():
    """Appendix B, with two larger trees, and the penalty form as a control where it has at most 20 qubits."""
    (figure, axes), rows, found = panels(1, 2), [], {}
    requests = {"per register": Request(), "whole": Request(mixer="grover"), "penalty": Request("qaoa-penalty")}
    for parent, sites in GROWING + LARGER:
        pbs, qubits, cells = random_pbs(parent, sites, 0), len(parent) * sites, []
        for name, request in requests.items():
            if name != "penalty" or qubits <= 20:
                found.setdefault(name, {})[qubits] = each = slope_variances(pbs, request, np.random.default_rng(0))
                cells.append(" / ".join("{:.2g} ({:.2g} to {:.2g})".format(*column) for column in each.T))
        rows.append([qubits, PbsEncoding(pbs, Request(), None).ansatz.states, *[*cells, "too wide"][:3]])
    for column, (axis, title) in enumerate(zip(axes, ("Mean cost", "Success probability"), strict=True)):
        for name, by_qubits in found.items():
            middle, low, high = np.array(list(by_qubits.values()))[:, :, column].T
            axis.errorbar(list(by_qubits), middle, [middle - low, high - middle], fmt="-o", ms=3, capsize=3, label=name)
        axis.set(title=title, xlabel="qubits", ylabel="variance of the gradient", yscale="log")
    axes[0].legend(fontsize=8)
    table(["Qubits", "Feasible states", *(f"{name}: cost / success" for name in requests)], rows)
    return figure


if __name__ == "__main__":
    main(__doc__, success, plateaus)
