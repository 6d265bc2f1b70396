"""The plugin's docks, as its manifest lists them."""

from npe2 import PluginManifest
from scipy import ndimage

import napari_spatial_filters as sf

MANIFEST = PluginManifest.from_distribution("napari-spatial-filters").contributions
WIDGETS = [widget.display_name for widget in MANIFEST.widgets]
DEFAULTS = {
    "Mean": lambda a, _: sf.mean(a),
    "Gaussian": lambda a, _: sf.gaussian(a),
    "Median": lambda a, _: ndimage.median_filter(a, (1, 3, 3)),
    "Custom kernel": lambda a, _: sf.correlate(a, sf.kernels.preset("sharpen")),
    "Sobel": lambda a, _: sf.sobel(a).magnitude,
    "Threshold mean": lambda a, v: sf.threshold_mean(a, threshold=v["threshold"]),
    "Adaptive mean": lambda a, _: sf.adaptive_mean(a),
    "Denoise": lambda a, _: sf.denoise(a),
    "Add noise": lambda a, v: sf.add_noise(a, amount=v["amount"], seed=0),
    "Gamma": lambda a, _: a,
    "Rescale": lambda a, _: sf.rescale(a),
}
