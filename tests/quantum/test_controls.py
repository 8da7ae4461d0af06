"""What a result credits to the layers, and what to classical work."""

from itertools import product

import numpy as np
import pytest

import gridq
from gridq.radial.mdst.instance import Mdst
from gridq.radial.mdst.reduction import reduce
from gridq.radial.qaoa.encodings import encode_product
from gridq.radial.qaoa.product import Product
from gridq.radial.qaoa.switches import encode_switches
from gridq.report import render
from tests.grids import CASES, feeder

LADDER = [(0, 1), (1, 2), (2, 3), (0, 4), (4, 5), (5, 6), (3, 6), (2, 5)]


@pytest.fixture
def ladder():
    return feeder(LADDER, {1: 0.3, 2: 1.2, 3: 1.5, 4: 0.2, 5: 0.4, 6: 0.3}, open_lines=[6, 7])


@pytest.mark.parametrize(
    ("options", "source", "words"),
    [
        ({}, "shipped", "come with gridq"),
        ({"train": "mean"}, "instance", "already knows the optimum"),
        ({"encoding": "binary"}, "instance", "already knows the optimum"),
        ({"angles": [[1], [0.1], [0.2]]}, "file", "were given"),
        ({"encoding": "binary", "train": "backend"}, "backend", "on the backend"),
    ],
)
def test_a_result_says_where_its_angles_came_from(ladder, options, source, words):
    plan = gridq.reconfigure(ladder, method="qaoa", layers=1, **options)
    run = plan.solvers[0].quantum
    assert (run.angles_from, run.p_start_noisy) == (source, None)
    assert all(each in render("text", plan) for each in (words, "each move that gains alone", "3 classical draws"))


def test_three_plain_draws_of_a_twins_start():
    run = gridq.solve("vertex-cover", CASES / "petersen.txt", method="scoop", layers=1).solvers[0].quantum
    three = sum(
        np.prod([run.p_start if hit else 1 - run.p_start for hit in hits])
        for hits in product((0, 1), repeat=3)
        if any(hits)
    )
    assert (run.angles_from, run.p_plain_draws) == ("instance", pytest.approx(three))


def test_under_noise_the_start_has_the_same_noise(ladder):
    options = {"method": "qaoa", "encoding": "switches", "backend": "fake:guadalupe", "shots": 100_000, "qubits": 8}
    plan, alone = (gridq.reconfigure(ladder, layers=layers, **options) for layers in (1, 0))
    run, start = plan.solvers[0].quantum, alone.solvers[0].quantum
    assert run.p_start_noisy == pytest.approx(start.p_optimal, abs=0.004)
    assert run.p_start_noisy < run.p_start - 0.005
    assert "with the same noise" in render("text", plan)


@pytest.mark.parametrize(("trunk_r", "solved"), [(0.0, True), (6.0, False)])
def test_the_greedy_rule_misses_where_moves_get_in_each_others_way(trunk_r, solved):
    """Loads 2 and 3 each hang on a poor line, and may move to a shared trunk that ends at bus 1."""
    ends, closed = np.array([(0, 1), (0, 2), (0, 3), (1, 2), (1, 3)]), np.arange(5) < 3
    r, demand = np.array([trunk_r, 10, 12, 1, 1]), np.array([[0.0], [0], [1], [1]])
    mdst = Mdst(ends, r, np.arange(5) > 0, demand, np.zeros(5, np.int64))
    both = Product(mdst, closed, ((3, 1), (4, 2)))
    for window in (
        encode_switches(reduce(mdst, closed)),
        *(encode_product(both, mixer, False, None) for mixer in ("x", "xy")),
    ):
        assert (window.greedy_loss(), window.greedy_is_optimal) == (pytest.approx(4 * trunk_r + 2), solved)
