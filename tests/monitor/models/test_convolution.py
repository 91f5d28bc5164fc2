import numpy as np
import pytest

from monitor.models.convolution import advance, new_history


@pytest.mark.parametrize("steps", [1, 5])
def test_streaming_equals_the_convolution_of_the_whole(steps):
    rng = np.random.default_rng(0)
    weights = rng.normal(0, 0.2, (4, 8, 24)).astype(np.float32)
    biases = rng.normal(0, 0.2, (4, 8)).astype(np.float32)
    x = rng.normal(0, 1, (100, 8)).astype(np.float32)

    expected = x.astype(float)
    for layer in range(4):
        padded = np.pad(expected.clip(0), ((2 * 2**layer, 0), (0, 0)))
        taps = np.hstack([padded[tap * 2**layer :][:100] for tap in range(3)])
        expected = expected + taps @ weights[layer].T + biases[layer]

    history = new_history(weights, steps)
    for position in range(0, 100, steps):
        advance(weights, biases, history, position, x[position : position + steps])
    assert x == pytest.approx(expected, abs=1e-4)
