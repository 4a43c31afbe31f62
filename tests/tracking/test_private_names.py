"""An MLflow whose private names have gone."""

import sys
from urllib.parse import urlparse

import pytest
from mlflow.store.artifact import artifact_repository_registry
from mlflow.store.artifact.local_artifact_repo import LocalArtifactRepository

from hep.tracking import database
from tests.tracking.mlflow_checks import assert_mirrors, client_for, run
from tests.tracking.test_others_data import make_older

pytestmark = pytest.mark.slow


def test_without_the_stores_class_the_client_makes_the_database(tmp_path, monkeypatch):
    """The name is gone only for hep, since MLflow would have renamed its own uses too."""
    real = __import__

    def importing(name, globals=None, *rest, **options):
        if name.endswith(".sqlalchemy_store") and globals["__name__"].startswith("hep."):
            raise ImportError(name)
        return real(name, globals, *rest, **options)

    monkeypatch.setattr("builtins.__import__", importing)
    run(tmp_path)
    assert_mirrors(client_for(tmp_path), tmp_path / "demo")


def test_without_the_migrations_only_an_older_database_is_refused(out, tmp_path, monkeypatch):
    make_older(tmp_path / "mlflow.db")
    before = (tmp_path / "mlflow.db").read_bytes()
    monkeypatch.setattr(sys.modules["mlflow.store"], "__file__", str(tmp_path / "gone" / "__init__.py"))
    database._schemas.cache_clear()
    try:
        run(out)
        assert "another version of MLflow" in run(tmp_path).err
    finally:
        database._schemas.cache_clear()
    assert_mirrors(client_for(out), out / "demo")
    assert (tmp_path / "mlflow.db").read_bytes() == before


def test_without_the_artifact_registry_the_client_uploads(out, tmp_path, monkeypatch):
    def bucket(uri, **_):
        return LocalArtifactRepository(urlparse(uri).path)

    monkeypatch.setitem(artifact_repository_registry._artifact_repository_registry._registry, "bucket", bucket)
    with monkeypatch.context() as patch:
        patch.delattr(artifact_repository_registry, "get_artifact_repository")
        assert "through its client" in run(out, f"tracking.artifacts=bucket://{tmp_path}/files").err
    assert_mirrors(client_for(out), out / "demo")
    assert list((tmp_path / "files").rglob("result.json"))
