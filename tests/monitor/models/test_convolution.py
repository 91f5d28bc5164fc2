import numpy as np
import pytest

from monitor.models.convolution import advance, new_history, pack, stack_shape


@pytest.mark.parametrize("steps", [1, 5])
def test_streaming_equals_the_convolution_of_the_whole(steps):
    rng = np.random.default_rng(0)
    weights = rng.normal(0, 0.1, (4, 32, 96)).astype(np.float32)
    biases = rng.normal(0, 0.2, (4, 32)).astype(np.float32)
    x = rng.normal(0, 1, (100, 32)).astype(np.float32)

    expected = x.astype(float)
    for layer in range(4):
        padded = np.pad(expected.clip(0), ((2 * 2**layer, 0), (0, 0)))
        taps = np.hstack([padded[tap * 2**layer :][:100] for tap in range(3)])
        expected = expected + taps @ weights[layer].T + biases[layer]

    history = new_history(weights, steps)
    packed = pack({"a_weight": weights, "a_bias": biases}, {"a": stack_shape(weights)})
    for position in range(0, 100, steps):
        used = advance(packed, 0, history, position, x[position : position + steps])
        assert used == len(packed)
    assert x == pytest.approx(expected.clip(0), abs=1e-4)


def test_beds_share_one_packed_copy_and_other_weights_get_their_own():
    def weights(value):
        return {"a_weight": np.full((16, 2), value), "a_bias": np.zeros(16)}

    shapes, ones = {"a": (16, 2)}, weights(1.0)
    assert pack(ones, shapes) is pack(ones, shapes)
    assert [pack(weights(value), shapes).max() for value in range(40)] == list(range(40))
