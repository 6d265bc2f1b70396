import numpy as np
import pytest
import tifffile
import zarr
from file_checks import median
from numpy.testing import assert_allclose, assert_array_equal
from PIL import ImageCms
from readers import run
from scipy import ndimage

pytestmark = pytest.mark.usefixtures("in_tmp_path")


@pytest.mark.usefixtures("any_size")
@pytest.mark.parametrize("dtype", ["f4", "i2"])
def test_a_geotiff_keeps_its_gaps_and_its_place(rng, dtype, capsys):
    heights = rng.integers(100, 200, (30, 40)).astype(dtype)
    heights[rng.random(heights.shape) < 0.2] = -9999
    geo = {33550: (30.0, 30.0, 0.0), 33922: (0.0, 0.0, 0.0, 4e5, 5e6, 0.0)}
    tags = [(code, "d", len(value), value) for code, value in geo.items()]
    tags += [(34735, "H", 8, (1, 1, 0, 1, 1024, 0, 1, 1)), (42113, "s", 0, "-9999")]
    tifffile.imwrite(
        "in.tif", heights, extratags=tags, byteorder=">", compression="zlib"
    )
    run("mean in.tif -o out.tif")

    valid = heights != -9999
    total, count = (
        ndimage.uniform_filter(a.astype(float)) for a in (heights * valid, valid)
    )
    with tifffile.TiffFile("out.tif") as file:
        result, page = file.asarray(), file.pages[0]
        assert {code: page.tags[code].value for code in geo} == geo
        assert (page.nodata, result.dtype) == (-9999, dtype)
    assert_array_equal(result == -9999, ~valid)
    assert_allclose(
        result[valid], (total / count)[valid], atol=0.5001 if dtype == "i2" else 1e-4
    )
    assert "no-data value -9999" in capsys.readouterr().err

    run("sobel in.tif -o edges.zarr --mode crop")
    near_gap = ndimage.maximum_filter(~valid, 3)[1:-1, 1:-1]
    assert_array_equal(np.isnan(zarr.open("edges.zarr")[...]), near_gap)
    assert "GeoTIFF tags" in capsys.readouterr().err


@pytest.mark.usefixtures("any_size")
@pytest.mark.parametrize("ome", [False, True])
@pytest.mark.parametrize("tile", [None, (32, 48)])
def test_pyramid_compression_and_profile_survive(rng, ome, tile):
    image = rng.integers(0, 256, (2, 100, 90, 3), "u1")
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    options = {
        "compression": "zstd",
        "predictor": True,
        "tile": tile,
        "photometric": "rgb",
    }
    with tifffile.TiffWriter("in.tif", ome=ome) as file:
        file.write(
            image, subifds=2, iccprofile=profile, metadata={"axes": "ZYXS"}, **options
        )
        for factor in 2, 4:
            file.write(image[:, ::factor, ::factor], subfiletype=1, **options)
    run("median in.tif -o out.tif")
    with tifffile.TiffFile("out.tif") as file:
        (series,), page = file.series, file.pages[0]
        assert len(series.levels) == 3
        for level, factor in zip(series.levels, (1, 2, 4), strict=True):
            assert_array_equal(
                level.asarray(), median(image, 1, 2)[:, ::factor, ::factor]
            )
        assert (page.compression.name, page.predictor, page.iccprofile) == (
            "ZSTD",
            2,
            profile,
        )
        assert tile in (None, (page.tilelength, page.tilewidth))
    run("median in.tif -o out.ome.zarr")
    assert_array_equal(
        zarr.open("out.ome.zarr")["2"],
        np.moveaxis(median(image, 1, 2)[:, ::4, ::4], -1, 0),
    )


def test_lossy_compression_is_not_applied_again(rng, capsys):
    tifffile.imwrite(
        "in.tif", rng.integers(0, 256, (32, 32, 3), "u1"), compression="jpeg"
    )
    run("median in.tif -o out.tif")
    assert_array_equal(
        tifffile.imread("out.tif"), median(tifffile.imread("in.tif"), 0, 1)
    )
    assert "JPEG compression is replaced" in capsys.readouterr().err
