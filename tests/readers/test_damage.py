"""Whatever is done to a valid file, the outcome is a Problem or an SdpconvError, and a cut file never loads."""

import contextlib
import json
import random
import re

import pytest

from sdpconv.errors import InputError, SdpconvError
from sdpconv.readers import format_of_name
from tests.readers.support import INPUTS

pytestmark = pytest.mark.filterwarnings("error")
VALID = [name for name, case in json.loads((INPUTS / "expected.json").read_text()).items() if "refusal" not in case]
SYMBOLS = "+ - * ^ ^2 [ ] ]/2 ( : <= >= = -> \\ $ % ; , . e 0 -0 1e308 -1e308 1e999 inf -inf nan h p c x é {} \0"
KEYWORDS = "st bounds free bin end max RHS RANGES BOUNDS COLUMNS ROWS QMATRIX QCMATRIX OBJNAME ENDATA N FR BV 'MARKER'"
LOGIC = "<- <-> :: S1 S2 SOS SETS SC IF FF AND OR GENCONS semi 'SOSORG' 2.5"
WORDS = [*SYMBOLS.split(), *KEYWORDS.split(), *LOGIC.split(), "9" * 30, "\n", " ", "\t", ""]


def mutated(data, rng):
    """A few changes to bytes, words or lines."""
    for _ in range(rng.randint(1, 3)):
        parts = re.findall(rng.choice([rb"(?s).", rb"\S+|\s+", rb".*\n|.+"]), data) or [b""]
        here, there = rng.randrange(len(parts)), rng.randrange(len(parts))
        word = rng.choice(WORDS).encode()
        parts[here] = rng.choice(
            [b"", word, word + parts[here], parts[there], parts[here] + parts[there], rng.randbytes(1)]
        )
        data = b"".join(parts)
    return data if rng.random() < 0.9 else data[: rng.randint(0, len(data))]


@pytest.mark.parametrize("name", VALID)
@pytest.mark.usefixtures("any_block_size")
def test_mutations(load, request, name):
    rng, data = random.Random(request.node.name), (INPUTS / name).read_bytes()
    for _ in range(20):
        with contextlib.suppress(SdpconvError):
            load(mutated(data, rng), format_of_name(name), max_variables=1000)


@pytest.mark.parametrize(
    ("name", "ending"),
    [
        ("mps_qcmatrix.mps", b"ENDATA"),
        ("mps_fixed_spaces.mps", b"ENDATA"),
        ("lp_quad_objective.lp", b"End"),
        ("lp_names_keyword_prefix.lp", b"End"),
        ("mps_gurobi_and.mps", b"ENDATA"),
        ("lp_cplex_sos2.lp", b"End"),
        ("cnf_multiline.cnf", b"\n-2"),
        ("wcnf_old.wcnf", b"\n2 -3"),
    ],
)
def test_a_cut_file_never_loads(load, name, ending):
    """A DIMACS file has no end marker, so its ending here is the first literal of its last clause."""
    data = (INPUTS / name).read_bytes()
    for size in range(data.rindex(ending) + len(ending)):
        with pytest.raises(InputError):
            load(data[:size], format_of_name(name))
