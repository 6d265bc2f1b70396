"""Row and column noise: an offset for each line, as cameras and scanners add."""

import numpy as np

from ..._base.types import Array
from .bands import Bands, Frequencies, least


def without_stripes(bands: Bands, frequencies: Frequencies) -> tuple[Bands, Array]:
    """Also returns the standard deviations of the rows' and the columns' offsets.

    Stripes add the same power to every wave that is constant along them. Unlike lines
    in the scene, they add as much to flat patches as to busy ones.
    """
    variances, counts = np.zeros(2), bands.number * ~bands.is_clipped
    if frequencies.shape[-2:] != (8, 8) or not counts.any():
        return bands, variances
    (places,) = np.nonzero(frequencies.measured)
    y, x = frequencies.indices[-2:, places]
    for at, (across, along, step) in enumerate([(y, x, 1), (x, y, 8)]):
        constant, slow = ((across >= 4) & (along == order) for order in (0, 1))
        on, beside = (bands.flat[:, each].mean(axis=1) for each in (constant, slow))
        ratios = np.log([on / beside, bands.unevenness(constant)])
        excess, unevenness = np.average(ratios, axis=1, weights=counts)
        if excess > 0.3 + 3 / np.sqrt(counts.sum()) and unevenness < 0.3:
            median = least(on - beside, counts, 0.5)[-1]
            variances[at] = max(on[median] - beside[median], 0) / 8
            # The slowest wave along the stripes stands in for the constant one.
            others = places.searchsorted(places + step * (along == 0))
            flat, busy = bands.flat[:, others], bands.busy[:, others]
            bands = bands._replace(flat=flat, busy=busy)
    return bands, np.sqrt(variances)
