"""The bounds checks catch wrong routines, before they touch memory."""

import numpy as np
import pytest
from bounds import OutOfBoundsError
from numpy.testing import assert_array_equal

from napari_spatial_filters._compiled import Lookup, Routine, run
from napari_spatial_filters._compiled.routine import Code
from napari_spatial_filters._compiled.simd import loop

pytestmark = pytest.mark.usefixtures("compiled")

U1, WIDTH = np.dtype("u1"), 200


def copy(tile, fault):
    """Copies the source, and is off by one in the way that `fault` names."""
    for y in loop(0, tile.height):
        row = tile.read(0, y, tile.line(0))  # Its place in the source.
        for x in tile.columns(8):
            tile.output(y)[x + (fault == "output")] = row[x + (fault == "source"), 8]
    if fault == "above":
        first = tile.output(tile.height * 0)
        first[-1] = 0
    if fault == "source written":
        row = tile.read(0, 0, tile.line(0))
        row[0] = 0
    if fault == "scratch":
        tile.line(1)[0] = 0
    if fault == "table":
        tile.workspace[0] = tile.integers[1]


def run_copy(fault, out, rows=range(3)):
    source = np.arange(4 * 256).astype(U1).reshape(4, 256)[:3, :WIDTH]
    code = Code(copy, U1, U1, (U1,), (fault,))
    routine = Routine(code, (1, 1, 1), lines=1, cycles=1, workspace=1, integers=[0])
    lookups = [Lookup(np.array(rows), (0, 0)), Lookup.identity(WIDTH)]
    run(routine, source, lookups, [out])
    return source


def test_a_right_routine_passes():
    out = np.zeros((3, WIDTH), U1)
    assert_array_equal(run_copy(None, out), out)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("source", "loads 8 bytes at byte 705 of the source"),
        ("source written", "stores 1 bytes at byte 0 of the source"),
        ("output", "stores 8 bytes at byte 705 of an output"),
        ("above", "stores 1 bytes at byte -1 of an output"),
        ("scratch", "stores 1 bytes"),
        ("table", "loads 8 bytes at byte 8 of a table"),
    ],
)
def test_a_wrong_routine_raises_and_writes_nothing_outside(fault, message):
    memory = np.full((5, 256), 77, U1)
    with pytest.raises(OutOfBoundsError, match=message):
        run_copy(fault, memory[1:4, :WIDTH])
    memory[1:4, :WIDTH] = 77
    assert (memory == 77).all()


def test_a_wrong_lookup_raises():
    with pytest.raises(OutOfBoundsError, match="loads"):
        run_copy(None, np.zeros((3, WIDTH), U1), rows=[0, 1, 1 << 40])
