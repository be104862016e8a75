import pickle

from ionstream import Labeler, Particle
from ionstream.views.monitor.board import Board


def label_set(seq, peaks):
    return Labeler().encode_batch([Particle(source="a", seq=seq, peaks=peaks)]).label_sets[0]


def test_rate_and_shares_follow_the_times_of_the_records():
    salt, unknown = label_set(1, [(23, 1)]), label_set(2, [(5000, 1)])
    board = Board(clock=lambda: 1000.5)
    board.add((second, record) for second in range(980, 1000) for record in (salt, salt, salt, unknown))
    state = board.state()
    assert (state["status"], state["rate"], state["poor_share"], state["total"]) == ("live", 4, 0.25, 80)
    assert [(ion["name"], ion["share"], ion["shares"]) for ion in state["ions"]] == [
        ("Na+", 0.75, [None] * 20 + [0.75] * 20)
    ]


def test_memory_stops_growing_and_old_particles_are_let_go():
    now, salt, sizes = [0], label_set(1, [(23, 1)]), []
    board = Board(clock=lambda: now[0])
    for now[0] in range(20_000):
        board.add([(now[0], bytes(bytearray(salt)))])
        if now[0] in (3_599, 19_999):
            sizes.append(len(pickle.dumps([part for part in vars(board).values() if hasattr(part, "__len__")])))
    assert sizes[1] < 1.05 * sizes[0]
    assert board.particle(1) is None
    assert board.particle(20_000)["items"] == ["Na+"]
