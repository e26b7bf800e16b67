import pytest

import bootmetrics as bm


@pytest.fixture
def read(tmp_path):
    def from_content(content, name="data.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return bm.read_data(tmp_path / name, **options)

    return from_content
