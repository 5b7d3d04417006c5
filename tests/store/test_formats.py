"""What any release has stored opens, whole, in this one."""

import json
import shutil

import pytest

from daq._store.format import FORMAT
from daq._store.local import LocalStore
from tests.support.formats import FIXTURES, contents
from tests.support.records import make_result
from tests.support.servers import query


def schema(path):
    """Each table's and view's columns, and each index's."""
    return query(
        path,
        """SELECT m.name, c.name, c.type, c."notnull", c.pk
           FROM sqlite_master AS m, pragma_table_info(m.name) AS c WHERE m.type = 'table'
           UNION SELECT m.name, c.name, '', c.cid, 0
           FROM sqlite_master AS m, pragma_table_info(m.name) AS c WHERE m.type = 'view'
           UNION SELECT m.name, c.name, '', c.seqno, 0
           FROM sqlite_master AS m, pragma_index_info(m.name) AS c WHERE m.type = 'index'""",
    )


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_a_store_of_each_format_is_read_whole_and_goes_on(tmp_path, number):
    path = shutil.copy(FIXTURES / f"{number}.sqlite", tmp_path / "old.db")
    expected = list(map(json.loads, (FIXTURES / f"{number}.jsonl").read_text().splitlines()))
    station, channel = expected[0]["station"], expected[0]["channel"]
    last_seq = max(each["seq"] for each in expected if each.get("channel") == channel)
    with LocalStore.open(path, station, exclusive=True) as store:
        assert contents(path) == expected
        assert store.save([make_result(channel)])[0].seq == last_seq + 1
    LocalStore.open(tmp_path / "new.db", station, exclusive=True).close()
    assert schema(path) == schema(tmp_path / "new.db")
