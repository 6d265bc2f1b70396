"""One module for each special kind of result, by the `style` that declares it."""

from .arrows import arrows_layer
from .directions import direction_style

# The colours and features of a Labels layer.
LABEL_STYLES = {"directions": direction_style}
# A layer that is drawn from a companion's whole results and the filter's own.
DRAWINGS = {"arrows": arrows_layer}
