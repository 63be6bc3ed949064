import pytest

import gridreach as gr


@pytest.fixture
def read(tmp_path):
    def read_text(text, quantity="power", **options):
        (tmp_path / "meter.csv").write_text(text, "utf-8")
        return gr.read_series(tmp_path / "meter.csv", quantity, **options)

    return read_text
