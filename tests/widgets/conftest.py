"""A real napari window, with docks opened through the manifest."""

import gc
from pathlib import Path

import napari
import pytest
from napari.utils.notifications import notification_manager

pytest.importorskip("qtpy.QtWidgets", exc_type=ImportError)

from qtpy.QtCore import QEvent, Qt
from qtpy.QtGui import QCursor
from qtpy.QtWidgets import QApplication, QMainWindow, QOpenGLWidget, QPushButton

from napari_spatial_filters._widgets.docks import numbers, previewing

PLUGIN = "napari-spatial-filters"


def pytest_collect_file(parent):
    if not parent.config.pluginmanager.has_plugin("pytest-qt"):
        pytest.skip("The widgets' tests need pytest-qt.")


def pytest_collection_modifyitems(items):
    """These tests are the longest. Starting with them keeps parallel workers even."""
    here = Path(__file__).parent
    items.sort(key=lambda item: not item.path.is_relative_to(here))


@pytest.fixture(scope="session")
def window(qapp):
    """One for all tests, since a window takes a second to make."""
    viewer = napari.Viewer()
    viewer.window.resize(1300, 800)
    # napari's status bar fails on 3-D labels under a pointer that has never moved.
    QCursor.setPos(0, 0)
    viewer.mouse_over_canvas = False
    yield viewer
    gc.unfreeze()
    viewer.close()


class User:
    def __init__(self, viewer, qtbot):
        self.viewer, self.qtbot, self.docks, self.notices = viewer, qtbot, {}, []

    def open(self, name):
        dock, widget = self.viewer.window.add_plugin_dock_widget(PLUGIN, name)
        self.docks[widget.native] = dock
        self.qtbot.waitUntil(widget.native.isVisible)
        return widget

    def close(self, widget):
        self.viewer.window.remove_dock_widget(self.docks.pop(widget.native))

    def click(self, widget, text):
        (button,) = [
            b for b in widget.native.findChildren(QPushButton) if b.text() == text
        ]
        assert button.isEnabled()
        assert button.isVisible()
        self.qtbot.mouseClick(button, Qt.MouseButton.LeftButton)

    def press(self, widget, text="Apply"):
        """Click, wait for the work, and return the new layers."""
        before = list(self.viewer.layers)
        self.click(widget, text)
        self.until(lambda: not widget.is_running)
        return [layer for layer in self.viewer.layers if layer not in before]

    def canvas(self):
        (window,) = (
            each
            for each in QApplication.topLevelWidgets()
            if isinstance(each, QMainWindow) and each.isVisible()
        )
        return max(window.findChildren(QOpenGLWidget), key=lambda each: each.height())

    def select(self, *layers):
        self.viewer.layers.selection.clear()
        self.viewer.layers.selection.update(layers)

    def preview(self, widget):
        """Switch the preview on, and wait until it has caught up."""
        widget.preview_switch.value = True
        self.until(lambda: widget.preview.is_settled)

    def until(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=30_000)


@pytest.fixture
def viewer(user):
    return user.viewer


@pytest.fixture
def user(window, qtbot):
    user = User(window, qtbot)
    # The last test's widgets would else stay for good, and slow Qt down.
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    gc.collect()
    gc.freeze()  # napari collects garbage whenever a layer is removed.

    def note(notification):
        user.notices.append(notification.message)

    notification_manager.notification_ready.connect(note)
    yield user
    notification_manager.notification_ready.disconnect(note)
    for dock in user.docks.values():
        window.window.remove_dock_widget(dock)
    previewing._settings.get(id(window), {}).clear()
    numbers._open.clear()
    window.dims.ndisplay, window.canvas.grid.enabled = 2, False
    window.layers.clear()


@pytest.fixture
def stack(rng):
    return rng.integers(0, 4096, (5, 32, 32), "u2")


@pytest.fixture
def small_canvas(user):
    """Quick to draw, and of one size though napari's status bar changes its height."""
    widget = user.canvas()
    widget.setFixedSize(240, 200)
    user.qtbot.wait(50)
    yield
    widget.setMinimumSize(0, 0)
    widget.setMaximumSize(10**6, 10**6)
