"""The list of filters to add to a recipe: as in the menu, and narrowed by typing."""

from functools import cache
from importlib.resources import as_file, files
from typing import Any

from npe2 import PluginManifest
from qtpy.QtCore import QStringListModel, Qt
from qtpy.QtWidgets import QComboBox, QCompleter

from ..._filters.declaration import FILTERS
from ..parts import Choice, set_silently

EXAMPLE = "Gaussian then mean"
_PROMPT, _HEADING = "Add a step…", "heading:"


def _shown(name: str) -> str:
    return FILTERS[name].shown_as or name


@cache
def _groups() -> dict[str, dict[str, str]]:
    """The title of each filter, by its submenu."""
    with as_file(files(__name__.partition(".")[0]) / "napari.yaml") as path:
        offered: Any = PluginManifest.from_file(path).contributions
    titles = {widget.command: widget.display_name for widget in offered.widgets}
    groups = {
        menu.label: {
            _shown(item.command.rpartition(".")[2]): titles[item.command]
            for item in offered.menus[menu.id]
        }
        for menu in offered.submenus
    }
    listed = {name for group in groups.values() for name in group}
    rest = {
        name: name.replace("_", " ").capitalize()
        + f": {', '.join(FILTERS[name].outputs)}" * bool(FILTERS[name].shown_as)
        for name in FILTERS
        if name not in listed
    }
    return groups | {"Further results of filters": rest, "Example": {EXAMPLE: EXAMPLE}}


class StepMenu(Choice):
    """Its value is "" except for the moment at which a filter is chosen."""

    def __init__(self) -> None:
        entries, self._names = [(_PROMPT, "")], dict[str, str]()
        for heading, group in _groups().items():
            entries.append((heading, _HEADING + heading))
            entries += [(f"   {title}", name) for name, title in group.items()]
            self._names |= {title: name for name, title in group.items()}
        super().__init__(
            entries, "Add a filter after the selected step. Type to search."
        )
        box = self.native
        box.setEditable(True)
        box.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        box.setMaxVisibleItems(24)
        box.view().setMinimumWidth(240)
        self._completer = QCompleter(QStringListModel([*self._names], box), box)
        self._completer.setFilterMode(Qt.MatchFlag.MatchContains)
        self._completer.setCaseSensitivity(Qt.CaseSensitivity.CaseInsensitive)
        box.setCompleter(None)
        box.lineEdit().setCompleter(self._completer)
        box.lineEdit().setPlaceholderText(_PROMPT)
        box.lineEdit().returnPressed.connect(self._on_enter)
        self._completer.activated[str].connect(self._take)
        self.rest()

    def rest(self) -> None:
        set_silently(self, "")
        self.native.clearEditText()

    def reset_choices(self, *_: Any) -> None:
        """magicgui calls this whenever the layers change, but the entries never do."""
        if not self.native.count():
            super().reset_choices()
            for at, value in enumerate(self.choices):
                if str(value).startswith(_HEADING):
                    item = self.native.model().item(at)
                    font = item.font()
                    font.setBold(True)
                    item.setFont(font)
                    item.setEnabled(False)

    def _on_enter(self) -> None:
        if text := self.native.currentText().strip():
            self._completer.setCompletionPrefix(text)
            self._take(self._completer.currentCompletion())

    def _take(self, title: str) -> None:
        if title in self._names:
            self.value = self._names[title]
        self.rest()
