import pytest
from qtpy.QtCore import QEvent, QObject, QPoint
from qtpy.QtWidgets import QApplication, QPushButton, QScrollBar


def window_of(widget):
    return widget.native.window()


def test_five_docks_fit_a_laptop(user, viewer, stack):
    viewer.add_image(stack)
    window = window_of(user.open("Mean"))
    window.resize(1366, 768)
    for name in "Gaussian", "Custom kernel", "Recipe", "Sobel":
        widget = user.open(name)
        user.qtbot.wait(100)
        assert (window.width(), window.height()) == (1366, 768)
        (apply,) = (
            b for b in widget.native.findChildren(QPushButton) if b.text() == "Apply"
        )
        assert (
            window.childAt(apply.mapTo(window, QPoint(5, apply.height() - 3))) is apply
        )
    assert len(window.tabifiedDockWidgets(user.docks[widget.native])) == 4


class NewWindows(QObject):
    def __init__(self):
        super().__init__()
        self.seen = []

    def eventFilter(self, target, event):
        # Only what goes on the screen has a QWindow that is shown.
        if event.type() == QEvent.Type.Show and target.isWindowType():
            self.seen.append(target.objectName())
        return False


@pytest.mark.parametrize("name", ["Gaussian", "Recipe", "Compare", "Save as zarr"])
def test_no_window_flashes_up(user, viewer, stack, name):
    viewer.add_image(stack)
    windows = NewWindows()
    QApplication.instance().installEventFilter(windows)
    try:
        widget = user.open(name)
        widget.start("wait", lambda: None, lambda _: None)
        user.until(lambda: not widget.is_running)
    finally:
        QApplication.instance().removeEventFilter(windows)
    assert not windows.seen


def test_only_a_long_status_scrolls(user, viewer, stack):
    viewer.add_image(stack)
    status = user.open("Mean").status
    for text in "Cancelled.", "word " * 500, "word " * 25, "a\nb\nc", "":
        status.show_text(text)
        user.qtbot.wait(50)
        bars = status.box.native.findChildren(QScrollBar)
        assert any(bar.isVisible() for bar in bars) == (len(text) > 1000), text
        assert status.box.visible == bool(text)
