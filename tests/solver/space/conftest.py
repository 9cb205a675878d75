import pytest


@pytest.fixture(autouse=True)
def without_mesh_estimate(monkeypatch):
    """These tests measure the mesh's error against exact solutions, so its estimate would only slow them."""
    monkeypatch.setattr("fe_rd.problem.domain.recipe.DEFAULT_MESH_TOLERANCE", 0.0)
