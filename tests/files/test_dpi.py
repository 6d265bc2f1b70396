"""A resolution for printing is passed on, and is never a pixel size."""

from pathlib import Path

import numpy as np
import PIL.Image
import pytest
import tifffile
from readers import run

from napari_spatial_filters._files import formats

pytestmark = pytest.mark.usefixtures("in_tmp_path")
PLANE = np.zeros((9, 9), "u1")


def microns(name):
    return formats.read(Path(name))[0].axis("X").step_in("micrometer")


@pytest.mark.parametrize("dpi", [64, 72, 96, 150, 300])
@pytest.mark.parametrize("suffix", ["tif", "png", "jpg", "bmp"])
def test_dots_per_inch(dpi, suffix):
    PIL.Image.fromarray(PLANE).save(f"in.{suffix}", dpi=(dpi, dpi))
    assert microns(f"in.{suffix}") is None
    run(f"median in.{suffix} -o out.{suffix}")
    with PIL.Image.open(f"out.{suffix}") as result:
        assert tuple(map(float, result.info["dpi"])) == pytest.approx((dpi, dpi), 1e-3)


@pytest.mark.parametrize(
    ("dots", "unit", "size"),
    [
        (28.35, "CENTIMETER", None),
        (256, "INCH", None),
        (1, "INCH", None),
        (100, "CENTIMETER", 100),
        (50800, "INCH", 0.5),
    ],
)
def test_other_resolutions(dots, unit, size):
    tifffile.imwrite("in.tif", PLANE, resolution=(dots, dots), resolutionunit=unit)
    assert microns("in.tif") == pytest.approx(size)


@pytest.mark.parametrize("unit", ["", "unit=inch\n"])
@pytest.mark.parametrize("dpi", [1, 72])
def test_an_uncalibrated_imagej_file_stays_so(unit, dpi):
    description = f"ImageJ=1.53t\n{unit}"
    PIL.Image.fromarray(PLANE).save("in.tif", description=description, dpi=(dpi, dpi))
    run("median in.tif -o out.tif")
    with tifffile.TiffFile("out.tif") as file:
        assert "unit" not in file.imagej_metadata
        assert file.pages[0].resolution == (1, 1)
