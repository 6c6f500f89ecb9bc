import pytest

from tests.audit.in_memory import audit_in_memory


@pytest.fixture
def in_memory(monkeypatch, tmp_path):
    """Every player of an audit is an object in this process. The working folder is a new one."""
    monkeypatch.chdir(tmp_path)
    audit_in_memory(monkeypatch, tmp_path)


@pytest.fixture(params=[False, pytest.param(True, marks=pytest.mark.system)], ids=["in memory", "processes"])
def real(request, monkeypatch, tmp_path):
    """Runs a test in memory, and as a system test with real processes and sandboxes. True for those."""
    monkeypatch.chdir(tmp_path)
    request.getfixturevalue("sandbox" if request.param else "in_memory")
    return request.param
