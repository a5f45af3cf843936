import os

import pytest
import torch
from safetensors.torch import load_file, save_file

from svstk.codecs.maskgct.release import SIZES, STATISTICS, VOCABULARY, WEIGHTS, weights_path
from svstk.errors import SvstkError
from svstk.systems.comelsinger.maskgct_weights import Sizes, blank_network, check_release, checkpoint_tensors
from tests.vectors import FIXTURES, write_release


@pytest.fixture
def release(tmp_path):
    return write_release(tmp_path / "release")


@pytest.mark.parametrize("name", WEIGHTS)
def test_names_and_shapes_at_the_released_size_are_the_checkpoints(name):
    rows = (line.split("\t") for line in (FIXTURES / f"maskgct_keys/{name}.tsv").read_text("utf-8").splitlines()[1:])
    with torch.device("meta"):
        tensors = checkpoint_tensors(blank_network(name, getattr(Sizes(), name)))
    assert {key: ",".join(map(str, tensor.shape)) for key, tensor in tensors.items()} == {r[0]: r[1] for r in rows}


@pytest.mark.parametrize("name", WEIGHTS)
@pytest.mark.parametrize("fault", ["missing", "extra", "reshaped"])
def test_a_wrong_tensor_is_refused_by_name(release, name, fault):
    tensors = {key: tensor.clone() for key, tensor in load_file(weights_path(release, name)).items()}
    key = "stray.weight" if fault == "extra" else max(tensors)
    tensors[key] = torch.zeros(7, 5)
    if fault == "missing":
        del tensors[key]
    save_file(tensors, weights_path(release, name))
    with pytest.raises(SvstkError, match=f'{weights_path(release, name).name}: the tensor "{key}"'):
        check_release(release)


def test_without_a_sizes_file_the_released_sizes_are_expected(release):
    (release / SIZES).unlink()
    with pytest.raises(SvstkError, match=rf"should be \[384\].*{SIZES}"):
        check_release(release)


@pytest.mark.parametrize("file", ["t2s_model/model.safetensors", VOCABULARY, STATISTICS])
def test_a_truncated_or_absent_file_is_named(release, file):
    (release / file).write_bytes((release / file).read_bytes()[:300])
    with pytest.raises(SvstkError, match=file):
        check_release(release)
    (release / file).unlink()
    with pytest.raises(SvstkError, match=f"{file}: .* missing.*svstk download maskgct"):
        check_release(release)


def test_statistics_cannot_run_code(release):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(release / "sprung"),)

    torch.save({"mean": Trap()}, release / STATISTICS)
    with pytest.raises(SvstkError, match="mean and variance"):
        check_release(release)
    assert not (release / "sprung").exists()
