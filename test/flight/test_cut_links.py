"""A cut network silences a drone for longer than it can fly."""

import pytest
from support.plans import stacked_plan
from support.stand_in import Flown

from capsport_ros.flight.run import State


def cut(seconds, airport_too):
    flown = Flown(stacked_plan(1)).start()
    flown.until(lambda: flown.flights["m01"].track.odometer.working_m > 200)
    flown.drone_of("m01").strike("link", flown.now, seconds)
    if airport_too:
        flown.conditions["home"] = {"fault": "it is silent"}
    return flown


@pytest.mark.parametrize(("airport_too", "state"), [(True, State.UNDERWAY), (False, State.FAILED)])
def test_a_drone_that_came_home_unheard_finishes_its_work_when_the_link_returns(airport_too, state):
    flown = cut(400, airport_too).wait(390)
    assert flown.flights["m01"].state is state
    flown.conditions["home"] = {}
    assert flown.wait(30).finish().complete
    assert {name: flight.state for name, flight in flown.flights.items()} == {"m01": "aborted", "m01-r1": "completed"}
    assert len(flown.drones["home-0"].landings) == 2


def test_a_link_that_never_returns_still_ends_the_run():
    flown = cut(1e9, airport_too=True)
    assert not flown.finish().complete
    assert flown.flights["m01"].detail.startswith("lost")
