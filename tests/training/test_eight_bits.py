import numpy as np
import pytest

torch = pytest.importorskip("torch", reason="needs the extra `train`; `make dev` installs it")

from ms2rank.scorers.model_folder import _runtime
from ms2rank.training.eight_bits import in_eight_bits
from ms2rank.training.export import load_onnx_weights, to_onnx
from ms2rank.training.gan.tuned_networks import Wide


def network():
    return torch.nn.Sequential(Wide(600, 512), torch.nn.Linear(512, 512), torch.nn.Linear(512, 4))


@pytest.fixture(scope="module")
def exported():
    torch.manual_seed(0)
    module, inputs = network(), torch.rand(5, 600) * (torch.rand(5, 600) < 0.1)
    inputs[1], inputs[2] = 0, 50 * inputs[2]
    whole = to_onnx(module, (inputs,))
    small = in_eight_bits(whole)
    assert len(small) < 0.52 * len(whole)
    return module, inputs.numpy(), small


def test_each_row_comes_out_nearly_as_in_pytorch_whatever_its_batch(exported):
    module, inputs, small = exported
    session, wanted = _runtime().InferenceSession(small), module(torch.from_numpy(inputs)).detach().numpy()
    [together], [apart] = (session.run(None, {"input0": rows}) for rows in (inputs, inputs[:2]))
    assert (abs(together - wanted) < 0.03 * abs(wanted).max(axis=1, keepdims=True)).all()
    assert np.array_equal(together[:2], apart)


def test_the_weights_can_be_read_back(exported):
    (module, _, small), loaded = exported, network()
    load_onnx_weights(loaded, small)
    for ours, theirs in zip(loaded.parameters(), module.parameters(), strict=True):
        assert torch.allclose(ours, theirs, atol=1e-3)
