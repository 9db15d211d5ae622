"""Whatever happens to a file, reading it gives a result or one clear error."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ctrecon
from ctrecon import InputError
from writers import WHOLE, WRITERS

pytestmark = pytest.mark.slow

places = st.one_of(st.integers(0, 300), st.integers(-300, -1), st.integers(0, 10**5))


def result_or_clear_error(path):
    try:
        scan = ctrecon.read(path)
        assert np.isfinite(ctrecon.reconstruct(scan, size=16, max_iterations=2, projector="fourier").image).all()
    except InputError as error:
        assert "\n" not in str(error)


@pytest.mark.parametrize("kind", WRITERS)
@given(changes=st.lists(st.tuples(places, st.integers(0, 255)), max_size=4), end=st.none() | places)
def test_changed_and_cut_files(kind, changes, end):
    path = Path("scan")
    WRITERS[kind](path, WHOLE[::3])
    content = bytearray(path.read_bytes())
    for place, value in changes:
        content[place % len(content)] = value
    path.write_bytes(content[:end])
    result_or_clear_error(path)


@given(st.text('0123456789.,;e-+ \t\n"#nai', max_size=200))
def test_any_text(text):
    Path("table").write_text(text)
    result_or_clear_error("table")
    with suppress(InputError):
        assert np.isfinite(ctrecon.load_phantom("table").image(8)).all()
