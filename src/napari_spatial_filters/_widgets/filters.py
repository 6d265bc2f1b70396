"""The dock of each filter, under the filter's name, for the manifest to point at."""

from functools import cache

from .._filters.declaration import FILTERS
from .docks.filter import FilterDock


@cache
def __getattr__(name: str) -> type[FilterDock]:
    if name not in FILTERS:
        raise AttributeError(f"there is no filter called {name!r}")
    name = FILTERS[name].shown_as or name
    title = name.title().replace("_", "")
    return type(f"{title}Dock", (FilterDock,), {"declared": FILTERS[name]})
