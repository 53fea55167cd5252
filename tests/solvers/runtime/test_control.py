import time

import lidm_models as lidm
from solvers.runtime.control import Control


def test_the_tests_clock_is_moved_by_work_alone(clock, line):
    control, ready = Control(5), []
    clock.jump(5, when=lambda: ready)
    time.sleep(0.01)
    assert control.elapsed == 0
    lidm.solve(line, 3)
    assert 0 < control.elapsed < 5 and control.stop is None
    ready.append(True)
    assert control.stop == "time limit"
