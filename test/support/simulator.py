"""The embedded simulator as a process on free loopback ports."""

import subprocess
import sys
from contextlib import contextmanager

from capsport_ros.sim.px4.truth import read_truth
from capsport_ros.sim.px4.world import Vehicle, World, write_world
from capsport_ros.vehicles.sitl import free_ports
from support.values import DRONE, PLANE

AMSL_M = 20.0


def world_of(count=1, **fields):
    """Vehicles d1, d2... stand 50 m apart, eastwards from the origin of the tests' plane."""
    places = PLANE.to_degrees([(50 * index, 0) for index in range(count)]).tolist()
    vehicles = tuple(
        Vehicle(f"d{number}", latitude, longitude, AMSL_M, port)
        for number, ((longitude, latitude), port) in enumerate(zip(places, free_ports(count), strict=True), 1)
    )
    return World(**{"vehicles": vehicles, "drone": DRONE, **fields})


class Simulator:
    def __init__(self, world):
        self.world = world
        self.links = [f"udpin://127.0.0.1:{vehicle.port}" for vehicle in world.vehicles]
        self.process = None

    def start(self):
        """After stop(), this resumes."""
        path = self.world.folder / "world.json"
        write_world(self.world, path)
        command = [sys.executable, "-m", "capsport_ros.sim.px4", str(path)]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        assert self.process.stdout.readline() == "ready\n"

    def stop(self):
        self.process.terminate()
        try:
            return self.process.wait(30)
        finally:
            self.process.kill()
            self.process.stdout.close()

    def truth(self):
        """As of the last landing, or of stop()."""
        return read_truth(self.world.folder)


@contextmanager
def simulator(folder, count=1, speedup=20, **fields):
    running = Simulator(world_of(count, folder=folder, speedup=speedup, **fields))
    try:
        running.start()
        yield running
    finally:
        if running.process:
            running.stop()
