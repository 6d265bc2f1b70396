import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_array_equal

import napari_spatial_filters as sf

KERNEL = [[1, -0.5, 2], [0.25, 4, -1]]


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "kernel.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return sf.read_kernel(path)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "1 -0.5 2\n0.25 4 -1",
        "  1.00   -0.50\t 2.00 \r\n\r\n  0.25    4.00\t-1.00\r\n",
        "1\t-0.5\t2\r0.25\t4\t-1\r",
        "1,-0.5,2\n0.25,4,-1\n",
        "1, -0.5, 2,\n0.25, 4, -1,\n,,,\n",
        "1;-0,5;2\n0,25;4;-1",
        "1 -0,5 2\n0,25 4 -1",
        "1\t-0,5\t2\n0,25\t4\t-1",
        '"1","-0,5","2"\n"0,25","4","-1"',
        "1 −1/2 +2\n1 / 4 4e0 −1",
        "My 2x3 kernel\n\n1 -0.5 2\n0.25 4 -1",
        "Sobel 3 x 3\n1 -0.5 2\n0.25 4 -1",
        "C1,C2,C3\n1,-0.5,2\n0.25,4,-1",
        "sep=;\nKernel;;\n1;-0,5;2\n0,25;4;-1",
        "# made by hand\n1\u00a0-.5\u00a02.\n.25 4 -1",
        "\t1\t-0.5\t2\n\t0.25\t4\t-1",
    ],
)
def test_every_spelling_gives_the_same_kernel(read, text):
    assert read(text).tolist() == KERNEL


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(read, encoding):
    assert read("Glättung\n1 –0.5 2\n0.25 4 -1".encode(encoding)).tolist() == KERNEL


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 2 1\n2 O 2", "line 2, column 2: 'O' is not a number"),
        ("l 2 1\n2 4 2", "line 1, column 1: 'l'"),
        ("one 2 1\n2 4 2", "line 1, column 1: 'one'"),
        ("1 2 1\n\n2 4", "line 3, column 3: the row has 2 numbers, but line 1 has 3"),
        ("1,,1\n2,4,2", "line 1, column 2: it is empty"),
        ("1\t\t1\n2\t4\t2", "line 1, column 2: it is empty"),
        ("1 1/0", "line 1, column 2: '1/0' is not a finite"),
        ("nan nan\n1 2", "line 1, column 1"),
        ("#DIV/0!,1\n1,2", "line 1, column 1"),
        ("1 2²", "line 1, column 2"),
        ("1;1,024\n2;3", "line 1, column 2: '1,024' is ambiguous"),
        ("0,5;1.200", "line 1, column 2: '1.200' is ambiguous"),
        ("about 1,2,1\n2,4,2", "line 1, column 1"),
        ("1 2 3\n4 1,200.5 6", "line 2, column 2: '1,200.5' has a thousands"),
        ("1\t2\n1.200,5\t6", "line 2, column 1: '1.200,5' has a thousands"),
        ('1,2\n3,"1,200,000"', "line 2, column 2: '1,200,000' has a thousands"),
        ("1;2\n3;1'200", "line 2, column 2: .* has a thousands"),
        ("\n \n", "no numbers"),
        (b"1 " * 9_000_000, "16 MB"),
    ],
    ids=lambda value: repr(value)[:25],
)
def test_mistakes_are_pointed_at(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@given(
    arrays(
        float,
        array_shapes(min_dims=2, max_dims=2),
        elements=st.floats(allow_nan=False, allow_infinity=False),
    )
)
def test_files_round_trip(tmp_path, kernel):
    sf.write_kernel(tmp_path / "kernel.txt", kernel)
    assert_array_equal(sf.read_kernel(tmp_path / "kernel.txt"), kernel)
    assert_array_equal(np.loadtxt(tmp_path / "kernel.txt", ndmin=2), kernel)


def test_masks():
    assert sf.kernels.preset("gaussian_5x5")[2, 2] == 41 / 273
    assert sf.kernels.preset("sobel_y").tolist() == [[-1, -2, -1], [0, 0, 0], [1, 2, 1]]
    assert sf.kernels.box((3, 5)).tolist() == [[1 / 15] * 5] * 3
    integrated = sf.kernels.gaussian(1, size=5, sampling="integrated")
    table = np.rint(integrated / integrated[0, 0])
    assert (table[2, 2], table.sum()) == (40, 264)
