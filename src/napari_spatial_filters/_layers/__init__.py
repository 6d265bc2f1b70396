"""napari layers in and out: geometry, names and colours. No Qt.

napari itself is imported only inside functions, since `apply` is part of the package's
root.
"""
