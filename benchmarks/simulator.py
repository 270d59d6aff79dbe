"""The PX4 simulator's cost with every vehicle flying a survey: python benchmarks/simulator.py VEHICLES SPEEDUP"""

import os
import signal
import socket
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

from support.px4_bench import Bench, survey
from support.simulator import Simulator, world_of

WALL_S = 15


def cpu_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def measure(count: int, speedup: float, folder: Path, stack: ExitStack) -> str:
    world = world_of(count, speedup=speedup, folder=folder)
    bench = Bench(world)  # launches them, so that the process resumes with all in the air
    for bench.index in range(count):
        bench.command(511, 33, 200_000)
        bench.upload(survey(9000, 60, 50 * bench.index))
    bench.run(3)
    for bench.index in range(count):
        bench.command(300)
    bench.run(40)
    bench.simulation.write_checkpoint()

    links = [stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM)) for _ in world.vehicles]
    for link, vehicle in zip(links, world.vehicles, strict=True):
        link.bind(("127.0.0.1", vehicle.port))
    running = Simulator(world)
    running.start()
    stack.callback(running.stop)
    peers = [link.recvfrom(2048)[1] for link in links]
    heartbeat = bench.mav.heartbeat_encode(6, 8, 0, 0, 4).pack(bench.mav)
    began_s, began_cpu_s = time.monotonic(), cpu_s(running.process.pid)
    while (wall_s := time.monotonic() - began_s) < WALL_S:
        for link, peer in zip(links, peers, strict=True):
            link.sendto(heartbeat, peer)
        time.sleep(1 / speedup)
    share = (cpu_s(running.process.pid) - began_cpu_s) / wall_s
    running.process.send_signal(signal.SIGINT)
    running.process.wait()
    truth = running.truth()
    flying = sum(vehicle.airborne for vehicle in truth.vehicles.values())
    return f"{flying} vehicles flying at {(truth.time_s - bench.time_s) / wall_s:.1f}x: {share:.0%} of a core"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as cleanup:
        print(measure(int(sys.argv[1]), float(sys.argv[2]), Path(scratch), cleanup))
