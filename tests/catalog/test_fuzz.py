"""The fuzzer's targets on its seeds and on damaged copies of them. fuzz/run.py searches much further."""

import runpy

import pytest
from helpers import ROOT
from hypothesis import given, settings
from hypothesis import strategies as st

FUZZ = runpy.run_path(str(ROOT / "fuzz" / "targets.py"))
PIECES = [b"", b"\0", b'"', b"\n", b",", b"-", b"1e999", b"nan", b"{", b"<", b"\xff", b"#", b"9" * 400]


@pytest.mark.parametrize("name", FUZZ["TARGETS"])
@settings(max_examples=25)
@given(data=st.data())
def test_a_damaged_input_gives_a_result_or_an_input_error(name, data):
    seed = data.draw(st.sampled_from(FUZZ["TARGETS"][name][1]))
    start, cut = data.draw(st.integers(0, len(seed))), data.draw(st.integers(0, 12))
    FUZZ["attempt"](name, seed[:start] + data.draw(st.sampled_from(PIECES)) + seed[start + cut :])
