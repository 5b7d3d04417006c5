"""`daq backup`."""

import pytest

from daq._store import backup
from daq._store.local import LocalStore
from tests.support.cli import daq
from tests.support.records import make_result
from tests.support.servers import query


@pytest.fixture
def store(tmp_path):
    with LocalStore.open(tmp_path / "history.db", "bench1", exclusive=True) as opened:
        opened.save([make_result(number=n, size=2000) for n in range(20)])
        yield opened


def test_the_command_copies_a_store_in_use_and_replaces_nothing(store, tmp_path):
    config, copy = tmp_path / "station.toml", tmp_path / "copy.db"
    config.write_text('station = "bench1"\n')
    daq("backup", config, copy)
    assert query(copy, "SELECT * FROM readings") == query(store.path, "SELECT * FROM readings")
    assert [path.name for path in tmp_path.glob("*copy*")] == ["copy.db"]
    assert "exists already" in daq("backup", config, store.path, status=2).stderr


def test_a_copy_is_of_one_moment_and_can_be_restored(store, tmp_path, monkeypatch):
    monkeypatch.setattr(backup, "STEP_PAGES", 10)
    before = list(store.reader.results(waveforms=True))
    backup.back_up(store.path, tmp_path / "copy.db", lambda _: store.save([make_result()]))
    assert store.reader.count() > 25
    with LocalStore.open(tmp_path / "copy.db", "bench1", exclusive=True) as restored:
        assert list(restored.reader.results(waveforms=True)) == before
        assert restored.save([make_result()])[0].seq == 21
        assert restored.id != store.id
    assert query(tmp_path / "copy.db", "PRAGMA integrity_check") == [("ok",)]
    assert query(tmp_path / "copy.db", "PRAGMA auto_vacuum") == [(2,)]


def test_an_interrupted_copy_leaves_nothing(store, tmp_path):
    with pytest.raises(ZeroDivisionError):
        backup.back_up(store.path, tmp_path / "copy.db", lambda _: 1 / 0)
    assert list(tmp_path.glob("*copy*")) == []
