import io
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fe_rd as rd
from fe_rd.store import hdf5
from fe_rd.store.frames.staged_file import StagedFile

pytestmark = pytest.mark.usefixtures("without_pictures")


@pytest.mark.parametrize("name", ["format_1", "format_2"])
def test_a_folder_of_each_format_loads_and_resumes(name):
    """It holds u = (1 + x + 2y) exp(-t), on a mesh of its own. Never write it again."""
    shutil.copytree(Path(__file__).with_name(name), "old")
    assert rd.load("old").times.tolist() == [0, 0.5, 1]
    assert rd.load("old").summary["mesh"]["verdict"] == ("unchecked" if name == "format_1" else "resolved")
    result = rd.resume("old", end=2)
    assert result.times.tolist() == [0, 0.5, 1, 1.5, 2]
    assert result["u"][:] == pytest.approx(np.outer(np.exp(-result.times), 1 + result.points @ [1, 2]), rel=1e-4)
    assert (result.summary["mesh"]["verdict"], result.summary["mesh"]["refinements"]) == ("resolved", 0)


@given(old=st.binary(max_size=30), writes=st.lists(st.tuples(st.integers(1, 50), st.binary(min_size=1, max_size=20))))
def test_a_staged_file_reads_as_written_and_keeps_its_old_bytes_until_the_commit(old, writes):
    path, model = Path("file"), io.BytesIO(old)
    path.write_bytes(old)
    with path.open("r+b", buffering=0) as raw:
        staged = StagedFile(raw.fileno())
        for file in (staged, model):
            for offset, data in writes:
                file.seek(offset)
                file.write(data)
        size = staged.seek(0, os.SEEK_END)
        staged.seek(0)
        assert staged.read(size) == model.getvalue()
        assert path.read_bytes()[: len(old)] == old
        staged.commit()
    assert path.read_bytes() == model.getvalue()


@given(numbers=st.lists(st.integers(0, 99)), block=st.integers(1, 120))
def test_rows_that_are_read_by_blocks_are_those_asked_for(numbers, block):
    whole, numbers = np.arange(400.0).reshape(2, 100, 2), np.array(numbers, dtype=int)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(hdf5, "_BLOCK", block)
        assert np.array_equal(hdf5.rows_at(whole, numbers, (1,)), whole[1][numbers])
