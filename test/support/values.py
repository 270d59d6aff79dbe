"""Small model values for tests."""

from capsport_ros.model.plane import LocalPlane
from capsport_ros.model.profile import Camera, DroneProfile
from capsport_ros.model.settings import Budgets, PlanSettings

PLANE = LocalPlane(112.9, 28.2)
DRONE = DroneProfile(
    name="test drone",
    camera=Camera(13.2, 8.8, 8.8, 5472, 3648, 2.5),
    speed_mps=12,
    climb_mps=3,
    descent_mps=1.5,
    acceleration_mps2=3,
    working_m=15_000,
    non_working_m=7_000,
    working_power=1.2,
    endurance_s=2600,
    landing_reserve=0.1,
    recharge_s=3600,
    max_items=500,
    max_wind_mps=10,
    max_rain=0,
)


def settings(working_m=15_000, non_working_m=7_000, drone=DRONE, **others):
    return PlanSettings(drone, Budgets(working_m, non_working_m), **others)
