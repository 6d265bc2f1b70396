"""One module for each special kind of result, by the `style` that declares it."""

from .arrows import arrows_layer
from .directions import direction_style
from .lines import lines_layer

# The colours and features of a Labels layer, from how many pixels have each label.
LABEL_STYLES = {"directions": direction_style}
# The arguments of an Image layer.
IMAGE_STYLES = {"angles": {"colormap": "hsv"}}
# A layer that is drawn from a companion's whole results and the filter's own.
DRAWINGS = {"arrows": arrows_layer, "lines": lines_layer}
