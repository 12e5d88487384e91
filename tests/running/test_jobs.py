"""Looking after jobs, on a queue and a clock that the test moves. test_slurm.py has a real queue."""

from types import SimpleNamespace

import pytest

from simstudy import RunStopped
from simstudy.running import jobs, queues
from simstudy.running.queues import NoAnswer, Queue, Refused, State

TIMEOUT, CANCELLED, FAILED = (
    State("expired", "TIMEOUT"),
    State("ousted", "CANCELLED"),
    State("ended", "FAILED"),
)


class Site(Queue):
    title = "SLURM"

    def __init__(self, wanted, logs):
        self.now, self.results, self.limit, self.down, self.loses_answer = 0, 0, 99, False, False
        self.jobs, self.names, self.workers, self.said = {}, {}, set(), []
        self.tended = jobs.Jobs(self, self.submit, wanted, "00:01:00", logs, self.said.append)

    def submit(self, worker):
        self.states(())
        if len(self.live()) >= self.limit:
            raise Refused("sbatch: error: QOSMaxSubmitJobPerUserLimit")
        number = str(len(self.jobs) + 1)
        self.jobs[number], self.names[number] = State("waiting"), worker
        if self.loses_answer:
            self.loses_answer = False
            raise NoAnswer("Socket timed out")
        return number

    def states(self, numbers):
        if self.down:
            raise NoAnswer("Unable to contact slurm controller")
        return dict(self.jobs)

    def cancel(self, numbers):
        self.end(CANCELLED, *numbers)

    def live(self):
        return [number for number, state in self.jobs.items() if state.kind in ("waiting", "running")]

    def end(self, state, *numbers):
        for number in numbers:
            self.jobs[number] = state
            self.workers.discard(self.names[number])

    def connect(self, *numbers):
        for number in numbers or self.live():
            self.jobs[number] = State("running")
            self.workers.add(self.names[number])
        self.wait(1)

    def wait(self, seconds=40):
        for _ in range(seconds):
            self.now += 1
            self.tended.tend(self.workers, self.results, lambda: False)


@pytest.fixture
def site(tmp_path, monkeypatch):
    site = Site(3, tmp_path)
    monkeypatch.setattr(jobs, "time", SimpleNamespace(monotonic=lambda: site.now, sleep=lambda _: None))
    return site


def live_through(site, end, results):
    site.wait()
    site.connect()
    site.results += results
    site.wait()
    site.end(end, *site.live())
    site.wait()


def test_jobs_are_replaced_for_as_long_as_they_finish_something(site):
    for results in (1, 0) * 5:
        live_through(site, TIMEOUT, results)
    assert len(site.live()) == 3
    assert set(site.said) == {"3 jobs reached the wall time of 00:01:00, and will be replaced."}
    site.tended.close()
    assert not site.live()


@pytest.mark.parametrize(
    ("end", "lives", "advice"), [(TIMEOUT, 2, "longer cluster.walltime"), (FAILED, 4, "log")]
)
def test_jobs_that_never_finish_a_replication_stop_the_run(site, end, lives, advice):
    for _ in range(lives - 1):
        live_through(site, end, 0)
    with pytest.raises(RunStopped, match=advice):
        live_through(site, end, 0)


def test_a_job_that_the_queue_puts_back_is_not_doubled(site):
    live_through(site, State("waiting"), 1)
    site.connect()
    site.wait(200)
    assert site.live() == list(site.jobs) == ["1", "2", "3"]


def test_the_run_goes_on_with_the_jobs_that_a_limit_allows(site):
    site.limit = 2
    live_through(site, TIMEOUT, 1)
    assert len(site.live()) == 2
    (refusal,) = [line for line in site.said if "QOSMaxSubmitJobPerUserLimit" in line]
    assert "took 2 of 3 jobs" in refusal
    site.limit = 3
    site.wait(301)
    assert len(site.live()) == 3


def test_a_controller_that_is_down_is_waited_for_but_not_for_ever(site):
    site.down = True
    site.wait(30)
    site.down = False
    site.wait()
    site.connect("1")
    site.down = True
    site.wait(2000)
    assert len(site.jobs) == 3
    site.end(TIMEOUT, "1")
    with pytest.raises(RunStopped, match="Unable to contact"):
        site.wait()


def test_a_job_whose_number_was_lost_is_cancelled(site):
    site.loses_answer = True
    site.wait()
    assert site.live() == ["2", "3", "4"]


def test_waiting_jobs_that_are_cancelled_are_replaced_but_not_for_ever(site):
    site.wait()
    for _ in range(2):
        site.cancel(site.live())
        site.wait()
    assert len(site.live()) == 3
    site.cancel(site.live())
    with pytest.raises(RunStopped, match="CANCELLED"):
        site.wait()


def test_a_bad_node_does_not_stop_the_good_ones(site, tmp_path):
    (tmp_path / "sim-2.err").write_text("No module named dask\n", encoding="utf-8")
    site.wait()
    site.connect("1")
    for _ in range(5):
        site.end(FAILED, *site.live()[1:])
        site.wait()
    assert site.live() == ["1"]
    assert sum("No module named dask" in line for line in site.said) == 1


def test_a_job_that_outlives_its_worker_is_replaced(site):
    site.wait()
    site.connect()
    site.workers.remove(site.names["2"])
    site.wait(150)
    assert site.live() == ["1", "3", "4"]


def test_pbs_states_are_read(monkeypatch):
    answer = "Job Id: 7.head\n    job_state = Q\n    comment = Not Running: no\n\t cpus\n\n"
    answer += "Job Id: 8.head\n    job_state = C\n"
    monkeypatch.setattr(queues, "call", lambda *_, **__: answer)
    found = queues.Pbs("", [], []).states(["7", "8", "9"])
    assert found == {"7": State("waiting", "state Q", "Not Running: no cpus"), "8": State("ended", "state C")}
