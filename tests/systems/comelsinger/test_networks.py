from functools import partial

import numpy as np
import pytest
import torch

from svstk.errors import SvstkError
from svstk.nn.weights import load_network, save_network
from svstk.systems.comelsinger.batches import Collator
from svstk.systems.comelsinger.config import DecodeConfig, LossConfig, PassConfig, PromptConfig, S2aConfig, T2sConfig
from svstk.systems.comelsinger.generator import Generator, Request
from svstk.systems.comelsinger.graphs import TorchNetwork
from svstk.systems.comelsinger.objectives import S2aObjective, SvtObjective, T2sObjective
from svstk.systems.comelsinger.s2a import S2a
from svstk.systems.comelsinger.segments import TokenSegment
from svstk.systems.comelsinger.t2s import T2s
from tests.builders import ROOT, tiny_s2a, tiny_svt, tiny_t2s, token_item

RELEASED = {
    "t2s": lambda: T2s(T2sConfig(1536, 16, 16)),
    "s2a_1layer": lambda: S2a(S2aConfig(1024, 16, 16, num_quantizer=1)),
    "s2a_full": lambda: S2a(S2aConfig(1024, 16, 16)),
}


@pytest.mark.parametrize("name", RELEASED)
def test_names_and_shapes_are_the_released_checkpoints(name):
    with torch.device("meta"):
        network = RELEASED[name]()
    rows = [
        line.split("\t")
        for line in (ROOT / f"tests/fixtures/maskgct_keys/{name}.tsv").read_text("utf-8").splitlines()[1:]
    ]
    ours = {
        key: ",".join(map(str, value.shape))
        for key, value in network.state_dict().items()
        if not key.startswith("pitch_emb")
    }
    assert ours == {key: shape for key, shape, _ in rows}


def test_codebooks_are_drawn_by_maskgcts_linear_schedule():
    assert S2a(S2aConfig(16, 1, 2)).layer_weights() == [0, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2]
    assert S2a(S2aConfig(16, 1, 2, num_quantizer=3, predict_layer_1=True)).layer_weights() == [3, 2, 1]


def requests(seed=0):
    items = [token_item(number, "ann") for number in range(3)]
    prompts = [
        TokenSegment.unlabelled(item.semantic[:length], item.acoustic[:length])
        for item, length in zip(items, (9, 3, 0), strict=True)
    ]
    return [
        Request(item.pitch, item.aligned, prompt, seed + n)
        for n, (item, prompt) in enumerate(zip(items, prompts, strict=True))
    ]


def test_an_item_is_sung_the_same_alone_as_in_a_batch():
    settings = PassConfig(steps=(4, 1), filter_threshold=0.5)
    networks = map(TorchNetwork, (tiny_t2s(), tiny_s2a(1), tiny_s2a()))
    generator = Generator(*networks, DecodeConfig(settings, settings, settings))
    together = generator.generate(requests())
    assert len({len(codes) for codes in together}) > 1
    assert all(
        np.array_equal(generator.generate([request])[0], codes)
        for request, codes in zip(requests(), together, strict=True)
    )
    assert not np.array_equal(generator.generate(requests(seed=5))[0], together[0])


def test_mean_codes_add_up_to_the_mean_of_an_undecided_network():
    s2a, settings = tiny_s2a(), PassConfig(steps=(1,))
    vectors = torch.full((s2a.config.num_quantizer, s2a.config.codebook_size, 1), 99.0)
    vectors[1, :3, 0], vectors[2, :3, 0] = torch.tensor([0, 10, 4]), torch.tensor([-1, 0, 1])
    with torch.no_grad():
        for head, likely in ((s2a.to_logits[1], [0, 1]), (s2a.to_logits[2], [1])):
            head.weight.zero_()
            head.bias.fill_(-50)[likely] = 0
    networks = map(TorchNetwork, (tiny_t2s(), tiny_s2a(1), s2a))
    generator = Generator(*networks, DecodeConfig(settings, settings, settings), vectors.numpy())
    codes = generator.generate(requests())[0]
    assert (codes[:, 1:] == [2, 2]).all()  # between 0 and 10 lies 5, which is 4 + 1


def test_padding_does_not_change_a_transcription():
    codes, svt = torch.from_numpy(token_item(0, "ann").acoustic)[None], tiny_svt()
    is_valid = torch.arange(codes.shape[1])[None] < 10
    torch.testing.assert_close(svt(codes, is_valid)[:, :10], svt(codes[:, :10], is_valid[:, :10]), atol=1e-5, rtol=1e-5)


@pytest.mark.parametrize(
    ("objective", "collate"),
    [
        (lambda: SvtObjective(tiny_svt(), LossConfig()), Collator.svt),
        (lambda: T2sObjective(tiny_t2s()), Collator.t2s),
        (lambda: S2aObjective(tiny_s2a()), partial(Collator.s2a, layer_weights=[0, 1, 0], two_views=False)),
    ],
    ids=["svt", "t2s", "s2a"],
)
def test_each_network_can_overfit_one_batch(tokens, objective, collate):
    model, batch = (
        objective(),
        collate(Collator(tokens, PromptConfig(), LossConfig(), max_frames=20), [0, 1], np.random.default_rng(1)),
    )
    optimizer = torch.optim.Adam(model.parameters(), 0.02)
    for _ in range(200):
        optimizer.zero_grad()
        (loss := model(batch)["loss"]).backward()
        optimizer.step()
    assert loss.item() < 0.1


def test_weights_load_only_beside_their_tokenizer(tmp_path):
    save_network(tmp_path / "w", tiny_s2a(), "one")
    torch.testing.assert_close(load_network(tmp_path / "w", S2a, "one").state_dict(), tiny_s2a().state_dict())
    with pytest.raises(SvstkError, match="trained on tokens of one, but the tokenizer here is two"):
        load_network(tmp_path / "w", S2a, "two")
