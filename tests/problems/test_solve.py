import json

import pytest

import gridq
from gridq.problems.request import PROBLEMS
from tests.grids import CASES

PBS = {
    "sites": ["north", "east", "south"],
    "edges": [["wing", "plane"], ["tail", "plane"]],
    "costs": {"wing": [[0, 1, 5], [1, 0, 9], [5, 9, 0]], "tail": [[0, 7, 2], [7, 0, 9], [2, 9, 0]]},
}
SETS = "a: 1 2 3\nb: 3 4\nc: 4 5\nd: 1\ne: 2\n"
FILES = {
    "set-cover": SETS,
    "set-packing": SETS,
    "pbs": json.dumps(PBS),
    "max3sat": "p cnf 2 4\n1 2 0\n-1 2 0\n1 -2 0\n-1 -2 0\n",
}
# The Petersen graph's invariants, and the small files above by hand.
OPTIMA = dict(zip(PROBLEMS, (6, 4, 2, 3, 3, 3, 3, 3, 3, 2, 5, 5, 2, 5, 3), strict=True))


def written(tmp_path, content):
    path = tmp_path / "my gräph.txt"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("method", ["auto", "qaoa-penalty"])
def test_every_problem_from_the_command_line(problem, method, run, tmp_path):
    path = written(tmp_path, FILES[problem]) if problem in FILES else CASES / "petersen.txt"
    pairs = ["--pair", "0:2"] * {"shortest-path": 1, "disjoint-paths": 2}.get(problem, 0)
    pairs += ["--qubits", "18"] * (bool(pairs) and method != "auto")
    outputs = "--json", tmp_path / "out.json", "--csv", tmp_path / "out.csv"
    code, out, _ = run("solve", problem, path, "--method", method, "--layers", 1, *pairs, *outputs)
    found = json.loads((tmp_path / "out.json").read_text())
    if method == "auto":
        expected = OPTIMA[problem]
        assert (code, found["optimum"], "proved optimal" in out) == (0, expected, True)
        assert [each["value"] for each in found["solvers"]] == [expected] * len(found["solvers"])
    else:
        assert (found["optimum"], [each["name"] for each in found["solvers"]]) == (None, ["qaoa-penalty"])
        assert code == (0 if found["feasible"] else 3)
        assert found["solvers"][0]["quantum"]["dropped_samples"] > 0


def test_answers_use_the_files_ids(tmp_path):
    assert gridq.solve("set-cover", written(tmp_path, SETS)).selected == ("a", "c")
    assert gridq.solve("pbs", written(tmp_path, json.dumps(PBS))).selected == (
        ("plane", "north"),
        ("wing", "east"),
        ("tail", "south"),
    )
    assert gridq.solve("max3sat", written(tmp_path, "p cnf 3 2\n-1 0\n1 3 0\n")).selected == (-1, 3)
    assert gridq.solve("vertex-cover", written(tmp_path, "Köln Bonn\nKöln Düren\n".encode("cp1252"))).selected == (
        "Köln",
    )


@pytest.mark.parametrize(
    "content",
    [
        "1 2 0.5\n2 3 1.5\n1 3 4\n",
        "\ufeff# a comment\r\n1  2\t0.5 \r\n\r\n2 3 1.5 # more\r\n1 3 4\r\n",
        "1 2 0.5\n2 3 1.5\n1 3 4\n".encode("utf-16"),
        "1 2 0.5\n2 3 1.5\n1 3 4\n".encode("utf-16-le"),
        "1 2 0,5\n2 3 1,5\n1 3 4,0\n",
        "My graph;;\n;;\nFrom;To;Length\n1;2;0,5\n2;3;1,5\n;;\n1;3;4\n",
        'sep=,\nSOURCE,TARGET,weight\n"1","2","0.5"\n2, 3, 1.5\n1,3,4,\n',
        "Anfang\tEnde\tkm\r1\t2\t0,5\r2\t3\t1,5\r1\t3\t4\r",
        "1 2 {'weight': 0.5}\n2 3 {'weight': 1.5}\n1 3 {'weight': 4}\n",
        "Remarks,km,from,to\nnew,0.5,1.0,2\n,1.5,2,3\nold,4,1,3\n",
        "c DIMACS\nP EDGE 3 3\nE 1 2 0.5\ne 2 3 1.5\ne 1 3 4\n",
        "p sp 3 4\na 1 2 0.5\na 2 1 0.5\na 2 3 1.5\na 1 3 4\n",
        "[[1, 2, 0.5], [2, 3, 1.5], [1, 3, 4]]",
        '{"Nodes": [{"id": 1}, {"id": 2}, {"id": 3}], "links": [[1, 2, 1], {"source": 2, "target": 3}]}',
    ],
)
def test_a_graph_as_people_save_it(content, tmp_path):
    found = gridq.solve("shortest-path", written(tmp_path, content), pair=(1, 3), method="dijkstra")
    assert (found.value, found.paths[0].nodes) == (2, (1, 2, 3))


@pytest.mark.parametrize(
    ("problem", "content", "message"),
    [
        ("clique", "1 2\n\n3\n", "line 3: '3' is not two nodes"),
        ("clique", "1 2\n2 3 x\n", "line 2: 'x' is not a number"),
        ("clique", "1,2,4\n2,3,\n", "line 2: the edge has no weight"),
        ("clique", "1 2\n2 2\n", "line 2: the edge joins 2 to itself"),
        ("clique", "c x\np edge 3 2\ne 1 2\ne 1 4\n", "line 4: the nodes are numbered from 1 to 3"),
        ("clique", "p edge 3 1\ne 1 x\n", "line 2: 'x' is not a whole number"),
        ("clique", "p edge 3 3\ne 1 2\n", "states 3 edges, but there are 1"),
        ("clique", "p cnf 3 1\n1 2 0\n", "line 1: expected 'p edge N M'"),
        ("clique", '{"edges": [[1, 2],\n[3]]}', r"edges\[1\]: expected two nodes"),
        ("clique", '{"edges": [[1, 2],\n[3', "line 2"),
        ("edge-cover", "p edge 3 1\ne 1 2\n", "node 3 has no edge"),
        ("max3sat", "p cnf 2 1\n1 3 0\n", "line 2: 3 is past the 2 variables"),
        ("max3sat", "p cnf 4 2\n1 2 3\n4 0\n", "line 3: a clause has more than three"),
        ("max3sat", "p cnf 2 1\n1 2\n", "line 2: the last clause does not end in 0"),
        ("set-cover", '{"sets": [[1]], "universe": [1, 2]}', "no set holds 2"),
        ("set-cover", "a: 1\n2 3\n", "line 2: the set has no 'name:'"),
        ("pbs", json.dumps(PBS | {"sites": 2}), "need a site each, but there are 2"),
        ("pbs", json.dumps(PBS | {"edges": [[1, 2], [2, 1]]}), "must form one tree"),
        ("pbs", json.dumps(PBS | {"costs": {"wing": [[1]]}}), "costs of part 'wing': expected 3 rows"),
    ],
)
def test_a_fault_is_named(problem, content, message, tmp_path):
    with pytest.raises(gridq.InputError, match=f"my gräph.txt.*{message}"):
        gridq.solve(problem, written(tmp_path, content))


def test_the_same_seed_gives_the_same_result():
    def result(seed):
        found = gridq.solve("dominating-set", CASES / "petersen.txt", method="scoop", seed=seed).to_dict()
        return found["selected"], found["solvers"][0]["quantum"]

    assert result(1) == result(1) != result(2)
