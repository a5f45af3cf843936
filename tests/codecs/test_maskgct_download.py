"""`svstk download maskgct`, against a server on loopback that stands in for the hub and for GitHub."""

import huggingface_hub.constants
import pytest

from svstk.codecs.maskgct.download import download_release
from svstk.codecs.maskgct.release import AMPHION, AMPHION_FILES, REVISIONS, SIZES, WEIGHTS, release_files, weights_path
from svstk.errors import SvstkError
from tests.builders import svstk
from tests.mirror import serving
from tests.vectors import write_release

COMMIT = REVISIONS["amphion/MaskGCT"]
T2S = f"/amphion/MaskGCT/resolve/{COMMIT}/t2s_model/model.safetensors"


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    source = write_release(tmp_path / "source")
    paths = {
        f"/{repo}/resolve/{REVISIONS[repo]}/{file}": weights_path(source, n) for n, (repo, file) in WEIGHTS.items()
    }
    paths |= {f"/{AMPHION[0]}/raw/{AMPHION[1]}/{at}/{name}": source / name for name, at in AMPHION_FILES.items()}
    with serving(paths, tmp_path, monkeypatch) as server:
        server.source = source
        yield server


def is_copy(folder, mirror):
    pairs = zip(release_files(folder), release_files(mirror.source), strict=True)
    return all(got.read_bytes() == wanted.read_bytes() for got, wanted in pairs)


def test_the_command_uses_the_mirrors_states_the_licence_and_then_works_offline(mirror, tmp_path):
    folder = tmp_path / "cache/maskgct"
    folder.mkdir(parents=True)
    (folder / SIZES).write_bytes((mirror.source / SIZES).read_bytes())
    result = svstk("download", "maskgct", SVSTK_CACHE=str(folder.parent), HF_HUB_OFFLINE="0")
    assert result.returncode == 0 and "CC BY-NC 4.0" in result.stderr and "non-commercial" in result.stderr
    assert is_copy(folder, mirror) and len(mirror.fetched) == 9
    assert svstk("download", "maskgct", "--dir", folder, HF_HUB_OFFLINE="1").returncode == 0
    assert len(mirror.fetched) == 9


def test_after_an_interruption_only_the_missing_files_are_fetched(mirror, tmp_path):
    content = mirror.files.pop(T2S)
    with pytest.raises(SvstkError, match="t2s_model/model.safetensors: cannot be fetched.*HF_ENDPOINT"):
        download_release(tmp_path / "got")
    mirror.files[T2S] = content
    download_release(tmp_path / "got")
    assert is_copy(tmp_path / "got", mirror) and len(mirror.fetched) == 9


def test_a_damaged_file_is_not_kept(mirror, tmp_path):
    mirror.spoil = lambda path, body: body[::-1] if path == T2S else body
    with pytest.raises(SvstkError, match="t2s_model.*checksum"):
        download_release(tmp_path / "got")
    mirror.spoil = lambda path, body: body
    download_release(tmp_path / "got")
    assert is_copy(tmp_path / "got", mirror)


def test_offline_the_hubs_cache_serves_and_nothing_is_asked_for(mirror, tmp_path, monkeypatch):
    monkeypatch.setattr(huggingface_hub.constants, "HF_HUB_OFFLINE", True)
    folder, cache = write_release(tmp_path / "got"), tmp_path / "hub/hub/models--amphion--MaskGCT"
    cached = cache / "snapshots" / COMMIT / "t2s_model/model.safetensors"
    weights_path(folder, "t2s").unlink()
    with pytest.raises(SvstkError, match="t2s_model.*HF_HUB_OFFLINE"):
        download_release(folder)
    cached.parent.mkdir(parents=True)
    cached.write_bytes(mirror.files[T2S])
    download_release(folder)
    assert is_copy(folder, mirror) and not mirror.fetched
