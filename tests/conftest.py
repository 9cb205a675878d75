import os

import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
pytest.register_assert_rewrite("tests.support")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TMPDIR", os.fspath(tmp_path))
    monkeypatch.setattr("tempfile.tempdir", os.fspath(tmp_path))


@pytest.fixture
def without_pictures(monkeypatch):
    """Drawing takes longer than a small run."""
    monkeypatch.setattr(
        "fe_rd.run.observers.recorder.Recorder._draw", lambda self: (self.folder / "pattern.png").touch()
    )
