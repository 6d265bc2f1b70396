import numpy as np
import pytest
from numpy.testing import assert_array_equal

import napari_spatial_filters as sf
from napari_spatial_filters._cli.main import main
from napari_spatial_filters._filters.declaration import FILTERS

pytestmark = pytest.mark.usefixtures("in_tmp_path")


def run(line):
    return main(line.split())


@pytest.mark.parametrize(
    ("line", "options"),
    [
        ("mean --size 3 5 --mode wrap", {"size": (3, 5), "mode": "wrap"}),
        ("median --size 5 --footprint disk", {"size": 5, "footprint": "disk"}),
        ("gaussian --sigma 1.5 --dtype float32", {"sigma": 1.5, "dtype": "f4"}),
        (
            "correlate --kernel 1,2;3,4 --normalize",
            {"kernel": [[0.1, 0.2], [0.3, 0.4]]},
        ),
        ("convolve --kernel sobel_x", {"kernel": sf.kernels.preset("sobel_x")}),
        ("threshold-mean --threshold 9", {"threshold": 9}),
        ("adaptive_mean --offset 0", {"offset": 0}),
        ("local-noise --k1 0.2", {"k1": 0.2}),
        ("denoise --noise 30", {"noise": 30}),
        ("add-noise --amount 5 --seed 3", {"amount": 5, "seed": 3}),
        ("gamma --gamma 2", {"gamma": 2}),
        ("rescale --percentiles 5 95", {"percentiles": (5, 95)}),
    ],
)
def test_flags_reach_the_filter(image, line, options):
    assert run(f"{line} -o out.npy in/a.tif") == 0
    function = getattr(sf, line.split()[0].replace("-", "_"))
    assert_array_equal(np.load("out.npy"), function(image, **options), strict=True)


@pytest.mark.parametrize("name", FILTERS)
def test_help_explains_every_option(name, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([name, "--help"])
    text = "".join(capsys.readouterr().out.split())
    for option in FILTERS[name].options.values():
        assert option.doc
        assert "".join(option.doc.split()) in text


def test_a_file_can_follow_a_list_of_numbers(image):
    assert run("gaussian --axes -2 -1 --sigma 1 2.5 in/a.tif -o out.npy") == 0
    assert_array_equal(np.load("out.npy"), sf.gaussian(image, (1, 2.5)))
