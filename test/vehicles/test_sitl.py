"""Starting and stopping PX4. A shell script stands in for it, except under the marker px4."""

import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support.station import Station
from support.values import DRONE, PLANE

from capsport_ros.model.errors import BadInputError
from capsport_ros.vehicles.sitl import Stand, find_build, sitl_fleet

STANDS = [Stand(f"airport {n % 2}", f"d{n}", 28.2, 112.9 + n * 1e-3, 20) for n in range(12)]


def fake_build(folder, script="echo $$ $3 $PX4_HOME_LON; echo Startup script returned successfully; exec sleep 600"):
    (folder / "etc/init.d-posix").mkdir(parents=True)
    (folder / "etc/init.d-posix/rcS").touch()
    (folder / "bin").mkdir()
    (folder / "bin/px4").write_text(f"#!/bin/sh\n{script}\n")
    (folder / "bin/px4").chmod(0o755)
    return folder


def await_end(pid):
    for _ in range(3000):
        try:
            if Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].startswith("Z"):
                return
        except OSError:
            return
        time.sleep(0.01)
    pytest.fail(f"process {pid} lives on")


def test_without_px4_the_message_says_how_to_get_it(monkeypatch, tmp_path):
    monkeypatch.delenv("CAPSPORT_PX4", raising=False)
    for build in (None, tmp_path):
        with pytest.raises(BadInputError, match=r"docs\.px4\.io.*CAPSPORT_PX4"):
            find_build(build)
    monkeypatch.setenv("CAPSPORT_PX4", str(tmp_path))
    assert fake_build(tmp_path / "build/px4_sitl_default") == find_build()


def test_more_than_ten_drones_each_get_an_instance_a_port_and_a_place(tmp_path):
    with sitl_fleet(STANDS, DRONE, tmp_path, fake_build(tmp_path / "a build")) as fleet:
        pids, instances, longitudes = zip(
            *((tmp_path / f"px4-{n + 1}.log").read_text().split()[:3] for n in range(12)), strict=True
        )
    assert [(airport.id, len(airport.drones)) for airport in fleet.airports] == [("airport 0", 6), ("airport 1", 6)]
    assert len({drone.link for airport in fleet.airports for drone in airport.drones}) == len(set(instances)) == 12
    assert list(map(float, longitudes)) == pytest.approx([stand.longitude for stand in STANDS], abs=1e-7)
    for pid in pids:
        await_end(pid)


def test_px4_ends_when_its_parent_is_killed(tmp_path):
    script = """
import pathlib, sys, time
from support.values import DRONE
from capsport_ros.vehicles.sitl import Stand, sitl_fleet
with sitl_fleet([Stand("a", "d", 0, 0)], DRONE, *map(pathlib.Path, sys.argv[1:])):
    print(flush=True)
    time.sleep(600)
"""
    command = [sys.executable, "-c", script, tmp_path, fake_build(tmp_path / "build")]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment) as parent:
        assert parent.stdout.readline() == b"\n"
        parent.kill()
    await_end((tmp_path / "px4-1.log").read_text().split()[0])


@pytest.mark.parametrize(
    ("stands", "speedup", "message"),
    [(STANDS[:1], 1, "last said: no airframe"), (STANDS, 50, "--speedup 50"), (STANDS * 5, 1, "60 drones")],
)
def test_what_cannot_run_is_refused(tmp_path, stands, speedup, message):
    build = fake_build(tmp_path / "build", "echo no airframe; exit 1")
    with pytest.raises(BadInputError, match=message), sitl_fleet(stands, DRONE, tmp_path, build, speedup):
        pass


@pytest.mark.px4
@pytest.mark.skipif(not os.environ.get("CAPSPORT_PX4"), reason="CAPSPORT_PX4 does not name a PX4 build")
def test_px4_stands_where_it_is_put(tmp_path):
    stand = Stand("a", "d1", 28.21, 112.89, 345)
    with (
        sitl_fleet([stand], DRONE, tmp_path, speedup=4) as fleet,
        Station([fleet.airports[0].drones[0].link]) as station,
    ):
        now = station.ready()
    assert (now.x, now.y) == pytest.approx(tuple(PLANE.to_metres((112.89, 28.21))[0]), abs=3)
    assert now.amsl_m == pytest.approx(345, abs=3)
