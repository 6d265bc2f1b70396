from qtpy.QtCore import QPoint, QPointF, Qt
from qtpy.QtGui import QWheelEvent
from qtpy.QtWidgets import QAbstractSpinBox, QApplication, QComboBox, QSlider


def scroll(field):
    at, turn = QPointF(5, 5), QPoint(0, -120)
    keys = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier
    event = QWheelEvent(
        at, at, QPoint(), turn, *keys, Qt.ScrollPhase.NoScrollPhase, False
    )
    QApplication.sendEvent(field, event)


def test_the_wheel_changes_only_a_field_with_the_focus(user, viewer, stack):
    viewer.add_image(stack)
    widget = user.open("Gaussian")
    widget.more.toggle()
    values = widget.form.values()
    for kind in QAbstractSpinBox, QComboBox, QSlider:
        for field in widget.native.findChildren(kind):
            scroll(field)
    assert widget.form.values() == values
    field = widget.form.controls["sigma"].native.findChild(QAbstractSpinBox)
    field.window().activateWindow()
    field.setFocus()
    user.until(field.hasFocus)
    scroll(field)
    assert widget.form.values() != values
