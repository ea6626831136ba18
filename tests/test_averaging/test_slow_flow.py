"""The stiff stepper's bounds, on the slow system of an orbit that responds."""

import pytest
from oracle import case

from spinorbit.heat.response import FREE, response_of


def solve(*bounds):
    response = response_of(case("evolving-survey"))
    start, means = response.start(3.0).row(), response.means(FREE)
    return response.flow.solve(start, [1e6], means, bounds, is_whole=False, every_step=True)


def test_a_path_ends_at_the_nearer_of_two_bounds():
    rows, crossed = solve(("spin", 2.0, 4.0), ("spin", 2.5, 5.0))
    assert crossed == "spin" and rows[-1][1] == pytest.approx(2.5, abs=1e-12)


@pytest.mark.parametrize("other", [(4.5, 5.0), (4.0, 5.0)])
def test_bounds_that_leave_no_room_end_a_path_at_once(other):
    assert solve(("spin", 2.0, 4.0), ("spin", *other)) == ([], "spin")
