"""What a lane's permissions say of its use."""

import pytest

from curbflow.network.sumo.file import read_net
from curbflow.network.uses import Use


@pytest.mark.parametrize(
    ("permissions", "use"),
    [
        ('allow="bus taxi bicycle"', Use.BUS_LANE),
        ('disallow="passenger"', Use.BUS_LANE),
        ('allow="bus delivery bicycle pedestrian"', Use.UNKNOWN),  # a service road
        ('allow="bicycle"', Use.CYCLE_LANE),
        ('allow="passenger tram"', Use.RAILS),
    ],
)
def test_a_lanes_use(write, permissions, use):
    lane = f'<lane id="a_0" index="0" speed="14" length="100" shape="0,0 100,0" {permissions}/>'
    junctions = '<junction id="1" type="dead_end" x="0" y="0"/><junction id="2" type="dead_end" x="100" y="0"/>'
    location = '<location netOffset="0,0" projParameter="!"/>'
    net = read_net(write("a.net.xml", f'<net>{location}<edge id="a" from="1" to="2">{lane}</edge>{junctions}</net>'))
    assert net.edges["a"].lanes[0].use == use
