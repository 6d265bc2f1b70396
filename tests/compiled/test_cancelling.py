"""Routines stop between tiles and within one."""

import threading
from types import SimpleNamespace

import numpy as np
import pytest
from routine_jobs import job, jobs

import napari_spatial_filters as sf
from napari_spatial_filters._compiled import Call
from napari_spatial_filters._engine import runner
from napari_spatial_filters._engine.evaluate import evaluate
from napari_spatial_filters._filters.declaration import FILTERS

pytestmark = pytest.mark.usefixtures("compiled")

_RNG = np.random.default_rng(0)


def test_a_slow_routine_can_be_cancelled_between_tiles(calls):
    cancel = threading.Event()
    with (
        sf.watch(lambda share: cancel.set(), cancel, threads=1),
        pytest.raises(sf.Cancelled),
    ):
        sf.median(np.zeros((2000, 2000), "u2"), 51)
    assert len(calls) == 1


@pytest.mark.parametrize("error", [sf.Cancelled, KeyboardInterrupt])
@jobs(
    job("median", 201),
    job("gaussian", 7),
    job("maximum", 101, footprint="disk"),
    job("correlate", _RNG.random((21, 21))),
)
def test_machine_code_stops_within_a_tile(
    name, args, options, ndim, error, monkeypatch, rng
):
    plan = FILTERS[name].plan(rng.random((1500, 2700), "f4"), *args, **options)
    tile, run = np.s_[0 : 300 if name == "median" else 1500, 0:2700], Call.__call__
    monkeypatch.setattr(runner, "routine_tiles", lambda *_: [tile])
    events = []

    def is_set():
        if events and error is KeyboardInterrupt:
            raise error
        return bool(events)

    def logged(*args):
        events.append("entered")
        run(*args)
        events.append("finished")

    monkeypatch.setattr(Call, "__call__", logged)
    with sf.watch(cancel=SimpleNamespace(is_set=is_set)), pytest.raises(error):
        evaluate(plan)
    assert events == ["entered"]
