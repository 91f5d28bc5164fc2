import numpy as np
import pytest
from scipy.special import logsumexp, softmax

from monitor.models.pwave import CENTRE, EDGE_STEPS, END, READ_ROWS, PWaveNetwork
from monitor.waves.pwave_average import ROWS

torch = pytest.importorskip("torch", reason="install the `train` extra")
training = pytest.importorskip("ecgmon.training.pwave")


def test_the_live_network_equals_its_twin():
    torch.manual_seed(0)
    twin = training.PWaveTwin().requires_grad_(False)
    slopes = np.random.default_rng(0).normal(size=(2, ROWS)).astype(np.float32)
    outputs = twin(torch.from_numpy(slopes[None, :, :READ_ROWS] * np.float32([[1], [3]])))[
        0
    ].numpy()
    marks = PWaveNetwork(training.networks.export(twin)).mark(slopes, np.array([1.0, 9.0]))
    steps = np.arange(len(outputs))[outputs[:, CENTRE].argmax() :][: EDGE_STEPS + 1]
    assert marks.odds == pytest.approx(logsumexp(outputs[:, CENTRE]), abs=1e-4)
    assert marks.end_row == pytest.approx(
        softmax(outputs[steps, END]) @ (2 * steps + 7.5), abs=1e-3
    )
