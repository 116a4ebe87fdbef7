from pathlib import Path

from tests.support import FIXTURES

CRATES, CHAIN = FIXTURES / "examples" / "crates.lp", FIXTURES / "examples" / "chain.cnf"


def test_one_object_for_each_input_even_if_one_is_bad(command):
    done = command("info", CRATES, "missing.lp", CHAIN, "--affine-fr", "--json")
    assert done.code == 2
    assert [(report["status"], report["order"]) for report in done.objects] == [("ok", 5), ("failed", None), ("ok", 4)]


def test_methods_stand_side_by_side(command):
    arguments = ("info", CRATES, "--fr", "sieve,affine", "--fr", "exact")
    rows = [line.split() for line in command(*arguments).out.splitlines()[2:]]
    assert [row[:2] for row in rows] == [["sieve", "5"], ["affine", "5"], ["exact", "3"]]
    (report,) = command(*arguments, "--json").objects
    assert [(method["order"], method["slater"]) for method in report["methods"]] == [(5, False), (5, False), (3, True)]


def test_any_method_may_prove_infeasibility(command):
    Path("in.cnf").write_text("p cnf 2 4\n1 2 0\n1 -2 0\n-1 2 0\n-1 -2 0\n")
    done = command("info", "in.cnf", "--fr", "affine,probe", "--json")
    assert (done.code, done.objects[0]["status"]) == (3, "infeasible")
    assert [method["status"] for method in done.objects[0]["methods"]] == ["ok", "infeasible"]


def test_a_file_name_cannot_steer_the_terminal(command):
    Path("a\x1b[2J.lp").write_bytes(CRATES.read_bytes())
    done = command("info", "a\x1b[2J.lp", "b\x1b[2J.lp")
    assert "a\\x1b[2J.lp" in done.out and "\x1b" not in done.out + done.err
