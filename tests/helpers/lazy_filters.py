"""Calls of every filter, for tests of what their graphs hold."""

from napari_spatial_filters._filters.declaration import FILTERS

NEEDS = {"kernel": [[1, 2], [3, 4]], "amount": 5, "seed": 1, "percentile": 30}
CALLS = [
    *(
        (name, {k: v for k, v in NEEDS.items() if k in declared.options})
        for name, declared in FILTERS.items()
        if name not in ("threshold_mean", "direction_labels")
    ),
    ("threshold_mean", {"threshold": 5}),
    ("denoise", {"noise_model": "white"}),
    ("rescale", {"percentiles": (2, 98)}),
    ("add_noise", {"kind": "salt_pepper", "amount": 0.1, "seed": 1}),
]


def first(result):
    return result[0] if isinstance(result, tuple) else result
