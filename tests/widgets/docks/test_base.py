from qtpy.QtCore import QPoint
from qtpy.QtWidgets import QPushButton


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
