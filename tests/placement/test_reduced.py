"""`place` with the reductions ahead of its circuit."""

import pandapower.networks as networks
import pytest

import gridq
from tests.quantum.stand_in import StandIn


@pytest.mark.parametrize(("device", "options"), [("pmu", {}), ("meter", {"existing": 3, "forbid": 15})])
def test_they_spare_qubits_and_say_so(device, options):
    found = gridq.place(net := networks.case39(), device, layers=1, **options)
    exact, sampled = found.solvers
    assert (sampled.size, sampled.feasible, sampled.quantum.whole_space) == (exact.size, True, False)
    assert 0 < sampled.quantum.qubits <= 16
    assert "Classical rules that keep the optimum settled" in sampled.notes[0]
    assert gridq.place(net, device, qubits=8, dry_run=True).qubits <= 8


def test_the_qubo_is_that_of_the_whole_problem(tmp_path):
    for qubits in (14, 6):
        gridq.place(networks.case14(), qubits=qubits, layers=1, dry_run=True, export_qubo=tmp_path / f"{qubits}.json")
    assert (tmp_path / "6.json").read_text() == (tmp_path / "14.json").read_text()


@pytest.mark.slow
def test_a_job_for_the_whole_problem_is_collected_and_not_sent_again(tmp_path, monkeypatch):
    monkeypatch.setattr("gridq.studies.placement.sensors._Additions.usual_qubits", 3)
    service, net = StandIn(tmp_path / "service", monkeypatch), networks.case5()
    options = {"method": "scoop", "backend": "ibm", "shots": 16}
    gridq.place(net, qubits=5, job_dir=tmp_path / "jobs", **options)
    assert gridq.place(net, job_dir=tmp_path / "jobs", **options).solvers[0].quantum.qubits == 5
    assert service.ids == ["job01"]
    assert gridq.place(net, job_dir=tmp_path / "other", **options).solvers[0].quantum.qubits <= 3
