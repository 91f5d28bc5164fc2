import numpy as np
import pytest
from scipy.special import softmax

from monitor.models.waves import NEAR_STEPS, READ_ROWS, STEPS, WavesNetwork

torch = pytest.importorskip("torch", reason="install the `train` extra")
training = pytest.importorskip("ecgmon.training.waves")


@pytest.mark.parametrize("clear_rows", [230, READ_ROWS])
def test_the_live_network_equals_its_twin(clear_rows):
    torch.manual_seed(0)
    twin = training.WavesTwin().requires_grad_(False).eval()
    mv = np.random.default_rng(0).normal(size=(2, READ_ROWS)).cumsum(axis=1).astype(np.float32)
    logits = twin(torch.from_numpy(mv[None] * np.float32([[1], [3]])), torch.tensor([clear_rows]))
    marks = WavesNetwork(twin.export()).mark(mv, np.array([1.0, 3.0]), clear_rows)
    for mark, each in zip(marks, logits[0].numpy().T, strict=True):
        near = np.flatnonzero(np.abs(np.arange(STEPS) - each.argmax()) <= NEAR_STEPS)
        assert mark.row == pytest.approx(softmax(each[near]) @ (2 * near + 10.5), abs=1e-3)
        assert mark.chance == pytest.approx(softmax(np.r_[each, 0])[near].sum(), abs=1e-4)
