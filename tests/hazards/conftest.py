import pytest


@pytest.fixture
def saved(tmp_path):
    """Write a text to a file, and return its path."""

    def save(text, name="hazard.txt"):
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return save
