"""The ways in which the readers of SDPA files go wrong."""

import re
import subprocess
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx

import sdpconv
from sdpconv.writers.loading import load
from tests.solvers import bank
from tests.support import need_data, need_program
from tests.writers.programs import SHAPES, solved_program, stored
from tests.writers.test_other_readers import SDPA_SOLVERS, value_by


def numbers_as_sdpt3_reads_them(text):
    """It finds all marks and line ends first, and then deletes from each mark to where its line ended at that time."""
    marks = [found.start() for mark in '*"=' for found in re.finditer(re.escape(mark), text)]
    for start, end in reversed([(start, text.index("\n", start)) for start in marks]):
        whole_line = start == 0 or text[start - 1] == "\n"
        text = text[:start] + text[end + whole_line :]
    return text.split()


@pytest.mark.parametrize("form", bank.FORMS)
@pytest.mark.parametrize("sense", ["min", "max"])
def test_the_header_survives_sdpt3s_deletion_of_comments(sense, form, tmp_path):
    text = bank.written(bank.knapsack(sense), tmp_path / "p.dat-s", form=form, relax="dnn").read_text()
    comment, rest = text.split("\n", 1)
    assert re.fullmatch(rf"\* sdpconv sign=(..) form={form} entries=\d+: bound = \1 \* max <F0, Y>", comment)
    assert numbers_as_sdpt3_reads_them(text) == rest.split()
    assert numbers_as_sdpt3_reads_them(f"{comment}\n{rest.lstrip()}") != rest.split()


def places(path):
    """(block, matrix, column, row) of each entry."""
    return np.loadtxt(path, skiprows=5, usecols=(1, 0, 3, 2), dtype=int).tolist()


@pytest.mark.parametrize("shape", SHAPES)
def test_entries_are_in_dsdps_order(shape, tmp_path):
    program, _ = solved_program(*SHAPES[shape])
    F, a = (
        sp.csr_array((m.data[::-1], m.indices[::-1], m.nnz - m.indptr[::-1]), m.shape) for m in (program.F, program.a)
    )
    found = places(stored(replace(program, F=F, a=a), tmp_path / "p.dat-s").output)
    assert found == sorted(found) and len(found) == program.nonzeros


def test_dsdp_gets_to_iterate_on_a_large_dual_form(tmp_path):
    """In another order of entries its recursive sort overflows the stack on this file."""
    sdpconv.convert(need_data("quadratic/nug12.lp"), tmp_path / "p.dat-s", relax="dnn", fr="affine", form="dual")
    command = ["stdbuf", "-oL", need_program("dsdp5"), "p.dat-s"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as dsdp:
        started = any(line.startswith("Iter") for line in dsdp.stdout)
        dsdp.kill()
    assert started


@pytest.mark.parametrize("solver", SDPA_SOLVERS)
def test_two_scalars_are_not_taken_for_a_fixed_variable(solver, tmp_path):
    absolute_value = sdpconv.Problem([4, 1], [[-1, 1], [1, 1]], row_lower=0, lower=-np.inf, Q=np.eye(2))
    report = sdpconv.write(sdpconv.relax(absolute_value), tmp_path / "p.dat-s", form="dual")
    assert report.sign * value_by(solver, tmp_path) == approx(-1.125, abs=1e-5)
    program = load(report.output).program
    assert (program.scalars, program.nonzeros) == (3, report.nonzeros)
    assert sdpconv.solve(report.output).bound == approx(-1.125, abs=1e-5)
