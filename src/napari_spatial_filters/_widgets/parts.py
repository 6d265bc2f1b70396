"""Small pieces that every dock uses."""

import html
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Container, Label, PushButton, Widget
from napari.layers import Layer
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QAbstractSpinBox, QComboBox, QSizePolicy, QWidget

Box = Container[Widget]

# Readable on both the dark and the light theme.
_PROBLEM_STYLE = "color: #e5534b;"


def as_tooltip(tooltip: str) -> str:
    """Make the text rich text, because Qt wraps no other kind of tooltip."""
    return f"<p>{html.escape(tooltip, quote=False)}</p>"


def tight(box: Box, spacing: int = 4) -> Box:
    box.margins = (0, 0, 0, 0)
    box.native.layout().setSpacing(spacing)
    return box


def column(*widgets: Widget) -> Box:
    return tight(Container(widgets=widgets, labels=False))


def row(*widgets: Widget) -> Box:
    return tight(Container(widgets=widgets, layout="horizontal", labels=False))


def labelled(widget: Widget) -> Box:
    """`widget` beside its label. magicgui's own labels are uneven and get cut off."""
    label = Label(value="" if isinstance(widget, CheckBox) else widget.label)
    width = label.native.fontMetrics().horizontalAdvance("Border value") + 18
    label.native.setFixedWidth(width)
    label.native.setMinimumHeight(24)
    label.native.setWordWrap(True)
    line = row(label, widget)
    line.native.layout().setAlignment(label.native, Qt.AlignmentFlag.AlignTop)
    return line


def show_line(widget: Widget, is_shown: bool) -> None:
    """Show or hide a `labelled` widget with its label."""
    widget.native.parentWidget().setVisible(is_shown)


def narrow(spin: Widget, width: int) -> None:
    """napari's style pads spin boxes until the digits no longer fit."""
    spin.native.setKeyboardTracking(False)
    spin.native.setAlignment(Qt.AlignmentFlag.AlignCenter)
    style = f"padding: 1px 0; min-width: {width}px; max-width: {width}px;"
    spin.native.setStyleSheet(f"QAbstractSpinBox {{ {style} }}")


def set_enabled(widget: Widget, is_enabled: bool) -> None:
    """Move the focus first, or Qt may pass it to the dock's close button."""
    if not is_enabled:
        keep_focus_near(widget.native)
    widget.enabled = is_enabled


def keep_focus_near(native: QWidget) -> None:
    if native.hasFocus():
        native.parentWidget().setFocus()


def commit_typing(native: QWidget) -> None:
    """Take a number that is still being typed."""
    if isinstance(spin := native.focusWidget(), QAbstractSpinBox):
        spin.editingFinished.emit()
        spin.interpretText()


def button(text: str, tooltip: str, action: Callable[[], object]) -> PushButton:
    widget = PushButton(text=text, tooltip=as_tooltip(tooltip))
    widget.clicked.connect(lambda: action())
    return widget


def checkbox(text: str, tooltip: str, *, value: bool = False) -> CheckBox:
    return CheckBox(text=text, value=value, tooltip=as_tooltip(tooltip))


def set_silently(widget: CheckBox | ComboBox, value: Any) -> None:
    with widget.changed.blocked():
        widget.value = value


class TextLabel(Label):
    """Wrapped plain text, whatever the user's names hold. It hides when empty."""

    _hides_when_empty = True

    def __init__(self, text: str = "") -> None:
        super().__init__(value=text)
        self.native.setTextFormat(Qt.TextFormat.PlainText)
        self.native.setWordWrap(True)
        policy = QSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        policy.setHeightForWidth(True)
        self.native.setSizePolicy(policy)
        # It has no parent yet, so to show it would flash a window.
        if self._hides_when_empty and not text:
            self.native.hide()

    def show_text(self, text: str = "", *, is_problem: bool = False) -> None:
        style = _PROBLEM_STYLE if is_problem else ""
        if style != self.native.styleSheet():
            self.native.setStyleSheet(style)
        self.value = text
        if self._hides_when_empty:
            self.native.setHidden(not text)


class Heading(TextLabel):
    """Always two lines high, so that the rows below it stay where they are."""

    _hides_when_empty = False

    def __init__(self) -> None:
        super().__init__()
        self.native.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.native.setFixedHeight(2 * self.native.fontMetrics().lineSpacing() + 9)

    def show_text(self, text: str = "", *, is_problem: bool = False) -> None:
        super().show_text(text, is_problem=is_problem)
        self.tooltip = as_tooltip(text)


class Line(Label):
    """One line of plain text, which never makes the dock wider or higher."""

    def __init__(self) -> None:
        super().__init__()
        self.native.setTextFormat(Qt.TextFormat.PlainText)
        self.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def show_text(self, text: str, tooltip: str) -> None:
        self.value, self.tooltip = text, as_tooltip(tooltip)


class Choice(ComboBox):
    """A combo box whose entries survive magicgui's `reset_choices`."""

    def __init__(
        self, entries: Iterable[Any] = (), tooltip: str = "", **options: Any
    ) -> None:
        self._entries = _labelled(entries)
        tooltip = as_tooltip(tooltip)
        super().__init__(choices=lambda _: self._entries, tooltip=tooltip, **options)
        adjust, policy = QComboBox.SizeAdjustPolicy, QSizePolicy.Policy
        self.native.setSizeAdjustPolicy(adjust.AdjustToMinimumContentsLengthWithIcon)
        self.native.setMinimumContentsLength(6)
        self.native.setSizePolicy(policy.Expanding, policy.Fixed)

    def offer(self, entries: Iterable[Any]) -> None:
        """Keeps the current entry if it is still there, and else takes the first."""
        if (entries := _labelled(entries)) == self._entries:
            return
        current, self._entries = self.value, entries
        with self.changed.blocked():
            self.choices = ()
            self.reset_choices()
            if current in self.choices:
                self.value = current
        # The open list is as wide as its names, which often differ only at the end.
        popup = self.native.view()
        popup.setMinimumWidth(min(popup.sizeHintForColumn(0) + 30, 700))


def _labelled(entries: Iterable[Any]) -> list[tuple[str, Any]]:
    return [entry if isinstance(entry, tuple) else (entry, entry) for entry in entries]


class LayerChoice(Choice):
    """A layer, or none. Layers are held here, since Qt would copy or keep them."""

    def __init__(self, nothing: str, tooltip: str, **options: Any) -> None:
        self._nothing, self._layers = (nothing, 0), dict[int, Layer]()
        super().__init__([self._nothing], tooltip, **options)

    def offer_layers(self, layers: Sequence[Layer]) -> None:
        self._layers = {id(layer): layer for layer in layers}
        entries = [(f"{layer.name} ", id(layer)) for layer in layers]
        self.offer([self._nothing, *entries])

    @property
    def layer(self) -> Layer | None:
        return self._layers.get(self.value)

    def choose(self, layer: Layer) -> None:
        self.value = 0 if layer is None else id(layer)


class Collapsible(Box):
    """A heading that shows and hides `content`."""

    def __init__(self, title: str, content: Box, beside: Widget | None = None) -> None:
        self._title, self.content = title, content
        self.heading = button(title, "Show or hide this part.", self.toggle)
        self.heading.native.setStyleSheet("text-align: left; background: transparent;")
        line = self.heading if beside is None else row(self.heading, beside)
        if beside is not None:
            self.heading.native.setSizePolicy(
                QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed
            )
        super().__init__(widgets=[line, content], labels=False)
        tight(self)
        self._show(False)

    @property
    def is_open(self) -> bool:
        return not self.content.native.isHidden()

    def toggle(self) -> None:
        self._show(not self.is_open)

    def _show(self, is_open: bool) -> None:
        self.heading.text = f"{'▾' if is_open else '▸'} {self._title}"
        self.content.native.setVisible(is_open)
