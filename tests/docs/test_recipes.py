"""Scripts that feed `pipe:`, run against stand-ins for their libraries."""

import sys
from unittest.mock import MagicMock

import numpy as np
import pytest

from sources.wire.text import ScriptDecoder

from .manual import each


@each("python", lambda text: "brainflow" in text or "pylsl" in text)
def test_recipe_prints_lines_that_the_pipe_reads(text, monkeypatch, capsys):
    brainflow, pylsl = MagicMock(), MagicMock()
    brainflow.BoardShim.get_ecg_channels.return_value = [1]
    brainflow.BoardShim().get_board_data.side_effect = [np.array([[0, 1], [-1e-5, 2]]), EOFError]
    pylsl.StreamInlet().pull_sample.side_effect = [([-1e-5], 0.0), ([2.0], 0.004), EOFError]
    monkeypatch.setitem(sys.modules, "brainflow", brainflow)
    monkeypatch.setitem(sys.modules, "pylsl", pylsl)
    with pytest.raises(EOFError):
        exec(text, {})
    readings = ScriptDecoder().feed(capsys.readouterr().out.encode())
    assert [reading.values for reading in readings] == [[-1e-5], [2]]
