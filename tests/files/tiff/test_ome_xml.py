import pytest
import readers
import tifffile
from file_checks import median
from numpy.testing import assert_array_equal
from readers import run

pytestmark = pytest.mark.usefixtures("in_tmp_path")


@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_an_ome_lookup_table_only_tints(rng, dtype):
    image = rng.integers(0, 256, (2, 12, 14), dtype)
    tables = rng.integers(0, 256, (2, 3, 256**image.itemsize), "u2") * 257
    xml = readers.ome_xml([("a", 2, [("in.tif", 0), ("in.tif", 1)])])
    with tifffile.TiffWriter("in.tif", ome=False) as file:
        for plane, table in zip(image, tables, strict=True):
            file.write(
                plane,
                colormap=table,
                metadata=None,
                description=xml.replace("uint16", image.dtype.name),
            )
    run("median in.tif -o out.tif")
    assert_array_equal(
        readers.read("out.tif").ordered("CYX"), median(image), strict=True
    )
    with tifffile.TiffFile("out.tif", is_ome=False) as file:
        assert_array_equal([page.colormap for page in file.pages], tables)


def test_the_rest_of_ome_xml_is_passed_on(stack, capsys):
    from ome_types import model

    tifffile.imwrite(
        "in.tif", stack, ome=True, metadata={"axes": "ZYX", "PhysicalSizeX": 2}
    )
    ome = readers.valid_ome("in.tif")
    ome.instruments = [model.Instrument(objectives=[model.Objective(lens_na=1.4)])]
    ome.rois = [model.ROI(union=[model.Point(x=1, y=2)])]
    ome.structured_annotations.append(comment := model.CommentAnnotation(value="<β>"))
    image = ome.images[0]
    image.description, image.annotation_refs = "mouse 7", [{"id": comment.id}]
    image.pixels.channels[0].emission_wavelength = 510
    image.pixels.planes = [
        model.Plane(
            the_z=z,
            the_c=0,
            the_t=0,
            exposure_time=z,
            position_x=100 + z,
            position_x_unit="µm",
        )
        for z in range(5)
    ]
    tifffile.tiffcomment("in.tif", ome.to_xml().encode())
    run("median in.tif -o out.tif --mode crop")

    result = readers.valid_ome("out.tif")
    (image,) = result.images
    assert result.instruments[0].objectives[0].lens_na == 1.4
    assert (image.description, image.annotation_refs[0].ref.value) == ("mouse 7", "<β>")
    assert (image.pixels.channels[0].emission_wavelength, len(result.rois)) == (510, 1)
    planes = [(each.exposure_time, each.position_x) for each in image.pixels.planes]
    assert planes == [(z, 102 + z) for z in range(5)]
    assert capsys.readouterr().err == ""
    run("median in.tif -o out.zarr")
    assert "OME's metadata" in capsys.readouterr().err
