import threading

import pytest

from gridreach.parallel import run_parts, working
from gridreach.stopping import Stopped, Team, stoppably
from gridreach.threads import in_threads, lending


def threads_used(count):
    """A barrier holds each item until so many run at once."""
    barrier = threading.Barrier(count, timeout=20)
    return len(set(in_threads(lambda _: (barrier.wait(), threading.get_ident())[1], range(count))))


def test_answers_come_in_order_and_errors_come_through():
    with lending(3):
        assert in_threads(lambda number: number**2, range(7)) == [0, 1, 4, 9, 16, 25, 36]
        with pytest.raises(ZeroDivisionError):
            in_threads(lambda number: 1 / number, [1, 0, 2])


def test_with_no_cores_lent_it_stays_in_its_thread():
    assert set(in_threads(lambda _: threading.get_ident(), range(4))) == {threading.get_ident()}


@pytest.mark.parametrize(("parts", "cores_a_part", "lent"), [(1, 1, 4), (3, 2, 2), (3, 9, 4)])
def test_cores_that_no_part_takes_are_lent(parts, cores_a_part, lent):
    with working(4):
        used = run_parts(threads_used, [lent] * parts, "Counting", True, cores_a_part)
        assert list(used) == [lent] * parts


THREE = threading.Barrier(3, timeout=20)


def meet(_):
    return THREE.wait()


def with_parts(count):
    return sorted(run_parts(meet, range(count), "Meeting", True))


def test_the_parts_of_a_lone_part_run_side_by_side():
    with working(3):
        assert list(run_parts(with_parts, [3], "Lending", True)) == [[0, 1, 2]]


def test_the_solves_of_its_threads_stop_with_their_team():
    team, begun, cancelled, endings = Team(), threading.Barrier(3), threading.Event(), []

    def solve(_):
        return stoppably(lambda: (begun.wait(20), cancelled.wait(20)), cancelled.set)

    def work():
        try:
            with lending(2):
                in_threads(solve, range(2))
        except Stopped:
            endings.append(cancelled.is_set())

    ended = team.start(work)
    begun.wait(20)
    team.stop(20)
    assert ended.is_set() and endings == [True]
