"""One binary window of 100 qubits on a large grid: QAOA's samples beside classical choices of the same moves."""

import sys

import numpy as np

from gridq.quantum.backends import open_backend
from gridq.quantum.backends.interface import QaoaTask
from gridq.quantum.settings import QuantumSettings
from gridq.quantum.training import train
from gridq.radial.qaoa.encodings import encode_product
from gridq.radial.qaoa.product import ranked_moves, wide_product
from gridq.radial.request import Request
from gridq.radial.study import Study
from gridq.support.clock import Deadline

if __name__ == "__main__":
    study, rng, no_hurry = Study(sys.argv[1], Request()), np.random.default_rng(0), Deadline.after(1e9)
    problem = study.intact_problem()
    model = problem.nominal
    (product,) = wide_product(model.core, model.start, ranked_moves(model.core, model.start, 0, rng)[0], 100, 2)
    window = encode_product(product, "x", False, None)
    task, width = QaoaTask(window.ansatz, train(window.trainer.qaoa, 1, 30, no_hurry)), len(product.places)

    def report(name, bits):
        state = problem.network.state(model.expand(window.tree(bits[window.loss(bits).argmin()])))
        print(f"| {name} | {study.exact.solve(state[None]).loss_kw[0]:,.0f} |", flush=True)

    needs = open_backend(QuantumSettings("fake:fez"), 0).needs([task], 1024)
    print(f"On `fake:fez`: {needs.sizes[0]}, with a chance of no error of {needs.p_no_error[0]:.2g}\n", flush=True)
    print("| Best of | AC loss, kW |\n|---|---|")
    report("the grid as given", np.zeros((1, width), bool))
    report("taking every move", np.ones((1, width), bool))
    for backend, shots in (("aer", 1024), ("fake:fez", 8)):
        (samples,) = open_backend(QuantumSettings(backend), 0).sample([task], shots, no_hurry)
        report(f"{shots} shots of QAOA on `{backend}`: {samples.size}, {samples.simulation}", samples.bits)
        report(f"{shots} uniform bit strings", rng.random((shots, width)) < 0.5)
