import os

import pytest

import napari_spatial_filters as sf
from napari_spatial_filters._base import cores


@pytest.fixture
def six_cores(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(6), raising=False)
    monkeypatch.setattr(cores, "_cpu_quotas", list)
    for name in "OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK":
        monkeypatch.delenv(name, raising=False)


@pytest.mark.parametrize("name", ["OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK"])
@pytest.mark.parametrize(
    ("text", "count"), [("1", 1), (" 4,2", 4), ("64", 6), ("", 6), ("0", 6), ("all", 6)]
)
def test_the_environment_limits_the_default(six_cores, monkeypatch, name, text, count):
    monkeypatch.setenv(name, text)
    assert sf.get_threads() == count
    with sf.watch(threads=5):
        assert sf.get_threads() == 5


@pytest.mark.parametrize(
    ("groups", "files", "count"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, 6),
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/cpu.max": "300000 100000"}, 3),
        (
            "5:memory:/x\n4:cpu,cpuacct:/docker/id",
            {
                "cpu,cpuacct/cpu.cfs_quota_us": "50",
                "cpu,cpuacct/cpu.cfs_period_us": "99",
            },
            1,
        ),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "99"}, 6),
    ],
)
def test_a_quota_limits_the_default(
    monkeypatch, tmp_path, request, groups, files, count
):
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (texts | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    quotas = cores._cpu_quotas(tmp_path)
    request.getfixturevalue("six_cores")
    monkeypatch.setattr(cores, "_cpu_quotas", lambda: quotas)
    assert sf.get_threads() == count
