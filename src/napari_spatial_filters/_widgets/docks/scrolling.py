"""The parts of a dock that scroll: its body, and a long status."""

from typing import Any

from qtpy.QtCore import QEvent, QSize, Qt
from qtpy.QtWidgets import QFrame, QScrollArea, QSizePolicy

from ..parts import TextLabel, column

_MOST_STATUS_LINES = 8


class Scroller(QScrollArea):  # type: ignore[misc]
    """As high as its content, or less if there is no room."""

    def __init__(self, content: Any) -> None:
        super().__init__()
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        self.setWidgetResizable(True)
        self.setWidget(content)

    def eventFilter(self, content: Any, event: Any) -> bool:
        if event.type() in (QEvent.Type.LayoutRequest, QEvent.Type.Resize):
            self.updateGeometry()
        return bool(super().eventFilter(content, event))

    def sizeHint(self) -> QSize:
        content = self.widget()
        wrapped = content.heightForWidth(max(self.viewport().width(), 280))
        # napari's style adds a small margin.
        return QSize(310, max(wrapped, content.minimumSizeHint().height()) + 6)

    def minimumSizeHint(self) -> QSize:
        return QSize(290, min(self.sizeHint().height(), 80))


class Status(TextLabel):
    """Text that scrolls in its `box`, so a long report leaves the controls room."""

    _hides_when_empty = False

    def __init__(self) -> None:
        super().__init__()
        self.native.setAlignment(Qt.AlignmentFlag.AlignTop)
        self._content, self.box = column(self), column()
        self._scroller = Scroller(self._content.native)
        line = self.native.fontMetrics().lineSpacing()
        self._scroller.setMaximumHeight(_MOST_STATUS_LINES * line)
        self.box.native.layout().addWidget(self._scroller)
        self.box.native.hide()

    def show_text(self, text: str = "", *, is_problem: bool = False) -> None:
        if text != self.value:
            self._scroller.verticalScrollBar().setValue(0)
        super().show_text(text, is_problem=is_problem)
        self.box.native.setHidden(not text)
