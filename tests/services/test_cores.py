import os

import pytest

from orestat.services.runtime import settings
from orestat.services.runtime.cores import usable_cores


def version_1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": f"{quota}\n", f"{folder}/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        (None, {}, 16),
        ("0::/", {"cpu.max": "max 100000\n"}, 16),
        ("0::/", {"cpu.max": "200000 100000\n"}, 2),
        ("0::/", {"cpu.max": "125000 50000\n"}, 3),
        ("0::/", {"cpu.max": "10000 100000\n"}, 1),
        ("0::/", {"cpu.max": "6400000 100000\n"}, 16),
        ("0::/a/b:c", {"a/cpu.max": "400000 100000", "a/b:c/cpu.max": "800000 100000"}, 4),
        ("0::/a", {"a/cpu.max": "500000 100000", "b/cpu.max": "100000 100000"}, 5),
        ("3:cpuset:/\n2:cpu,cpuacct:/docker/1f\n0::/", version_1("cpu", 300000), 3),
        ("1:cpu:/a", version_1("cpu", -1) | version_1("cpu/a", 150000), 2),
        ("1:cpu:/", version_1("cpu", -1), 16),
    ],
)
def test_a_cpu_quota_limits_the_cores(tmp_path, monkeypatch, groups, files, expected):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups} if groups else {}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert usable_cores(tmp_path) == expected


def test_the_cap_on_workers_applies_to_the_default_alone(monkeypatch):
    monkeypatch.setattr(settings, "usable_cores", lambda: 48)
    assert settings.Settings().workers == 48
    assert settings.Settings(max_default_workers=64).workers == 48
    assert settings.Settings(max_default_workers=32).workers == 32
    assert settings.Settings(max_default_workers=32, workers=40).workers == 40
