"""Orders that come while a mission is under way."""

import threading

import pytest
from support.missions import Trial
from support.sites import gallery, picture

from covantage.mission.progress import Phase
from covantage.scenario.load import parse_target
from covantage.search.island import Island


def test_an_interrupt_does_not_wait_for_the_search_which_then_gives_up(tmp_path, monkeypatch):
    trial, released, grown = Trial.on(gallery(), tmp_path), threading.Event(), Island.grown
    threads, sizes = [], []

    def slow(island, *arguments):
        threads.append(threading.current_thread())
        trial.mission.interrupt()
        released.wait(60)
        sizes.append(len(grown(island, *arguments)[0].movable))

    monkeypatch.setattr(Island, "grown", slow)
    with pytest.raises(KeyboardInterrupt):
        trial.run()
    assert threads and not sizes
    released.set()
    for thread in threads:
        thread.join()
    assert set(sizes) == {0}
    monkeypatch.undo()
    assert trial.run().true_npde() < 0.05


def test_a_new_target_is_not_reported_with_the_goals_of_the_old(tmp_path):
    told = []
    trial = Trial.on(gallery(), tmp_path, on_progress=told.append).run()
    old, count = list(told[-1].goals.values()), len(told)
    trial.mission.retarget(parse_target(str(picture((2.6, 0.7, 1.5), fov_deg=(36, 24)))))
    trial.run()
    assert old and told[-1].phase is Phase.DONE and told[-1].goals
    assert not any(goal in old for progress in told[count:] for goal in progress.goals.values())
