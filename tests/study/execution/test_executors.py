import functools
import operator
import os
import subprocess
import sys
import time

import numpy as np
import pytest

from regionalize.errors import InputError, RegionalizeError
from regionalize.study.execution import executors
from regionalize.study.execution.executors import open_mapper


def test_workers_give_the_numbers_and_the_first_error_of_one_process():
    matrices = list(np.random.default_rng(0).normal(size=(9, 120, 120)))
    with open_mapper(workers=1) as here, open_mapper(workers=2) as pool:
        assert np.array_equal(pool(np.linalg.inv, matrices), here(np.linalg.inv, matrices))
        assert os.getpid() not in pool(operator.call, [os.getpid] * 4)
        assert pool(abs, []) == []
        with pytest.raises(ValueError, match="first"):
            pool(int, ["1", "first", "second"])


def test_by_default_only_slow_work_leaves_this_process(monkeypatch):
    monkeypatch.setattr(executors, "_default_workers", lambda: 2)
    with open_mapper() as mapper:
        assert set(mapper(operator.call, [os.getpid] * 100)) == {os.getpid()}
        monkeypatch.setattr(executors, "_SAMPLE_SECONDS", 0.01)
        monkeypatch.setattr(executors, "_START_SECONDS", 0.01)
        slow = [functools.partial(time.sleep, 0.02), *[os.getpid] * 20]
        assert mapper(lambda call: call(), slow)[-1] == os.getpid()
        assert mapper(operator.call, slow)[-1] != os.getpid()


def test_work_that_kills_its_worker_once_is_retried(tmp_path):
    marker = str(tmp_path / "died")
    once = f"import os\nif not os.path.exists({marker!r}): os.mkdir({marker!r}); os._exit(1)"
    calls = [functools.partial(abs, -1), functools.partial(exec, once), functools.partial(abs, -3)]
    with open_mapper(workers=2) as mapper:
        assert mapper(operator.call, calls) == [1, None, 3]
    assert (tmp_path / "died").exists()


def test_work_that_always_kills_its_worker_is_an_error():
    with open_mapper(workers=2) as mapper, pytest.raises(RegionalizeError, match="--workers 1"):
        mapper(os._exit, [1, 1])


def test_a_script_needs_no_main_guard_and_its_workers_end_with_it(tmp_path):
    script = tmp_path / "study.py"
    script.write_text(
        "import os\nfrom regionalize.study.execution.executors import open_mapper\n"
        "with open_mapper(workers=2) as mapper:\n"
        "    print(mapper(abs, [-1, -2]), flush=True)\n    os._exit(0)\n",
        "utf-8",
    )
    # The pipes close only when the workers, which share them, have ended too.
    ended = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert ended.stdout == "[1, 2]\n"


@pytest.mark.parametrize(
    "options", [{"workers": 0}, {"workers": 999}, {"workers": 2, "scheduler": ""}]
)
def test_impossible_options(options):
    with pytest.raises(InputError, match="--workers"), open_mapper(**options):
        pass
