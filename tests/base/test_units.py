import numpy as np
import pint
import pytest
import tifffile

from napari_spatial_filters._base import units
from napari_spatial_filters._base.axes import Axis
from napari_spatial_filters._cli.main import main

LENGTHS = ["nm", "µm", "um", "micron", "mm", "dm", "inch", "foot", "angstrom"]
TIMES = ["ms", "s", "min", "hour", "week", "fs"]


@pytest.mark.parametrize("unit", LENGTHS + TIMES)
def test_ratios_are_pints_and_stay_within_a_dimension(unit):
    registry = pint.get_application_registry()
    for other in LENGTHS + TIMES:
        if (unit in LENGTHS) == (other in LENGTHS):
            expected = registry.Quantity(1, unit).m_as(other)
            assert units.ratio(unit, other) == pytest.approx(expected, rel=1e-12)
        else:
            assert units.ratio(unit, other) is None
    assert units.ratio(unit, None) is units.ratio("pixel", unit) is None


@pytest.mark.parametrize("letter", "XTC")
@pytest.mark.parametrize(
    "text", ["A", "a", "au", "AU", "pt", "u", "K", "bananas", "9**9"]
)
def test_what_is_not_understood_stays_text(letter, text):
    axis = Axis(letter).calibrated(2, text, 3)
    assert (axis.step, axis.unit, axis.origin) == (2, text, 3)
    assert not axis.has_known_unit


@pytest.mark.parametrize(("letter", "text"), [("X", "year"), ("T", "foot")])
def test_a_unit_of_another_dimension_is_not_converted(letter, text):
    axis = Axis(letter).calibrated(2, text)
    assert (axis.step, axis.unit, axis.has_known_unit) == (2, text, False)


def test_a_pixel_size_in_an_unknown_unit_survives_the_command(in_tmp_path):
    options = {"resolution": (0.5, 0.5), "metadata": {"unit": "A"}}
    tifffile.imwrite("in.tif", np.ones((8, 8), "u1"), imagej=True, **options)
    assert main(["median", "in.tif", "-o", "out.tif"]) == 0
    with tifffile.TiffFile("out.tif") as file:
        assert file.pages.first.resolution == (0.5, 0.5)
        assert file.imagej_metadata["unit"] == "A"
