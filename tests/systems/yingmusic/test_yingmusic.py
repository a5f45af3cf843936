from dataclasses import replace

import numpy as np
import pytest
import torch
from torch.distributions import Normal, kl_divergence

from svstk.common.config import as_dict
from svstk.dataset.frame_labels import align_phonemes
from svstk.dataset.shards import TokenSet, write_index, write_shard
from svstk.nn.autoencoder import Autoencoder, AutoencoderConfig
from svstk.nn.flow import integrate, sampling_times, sde_step
from svstk.nn.noise import training_noise
from svstk.recipe.config import load_recipe_config
from svstk.systems.yingmusic.batches import Collator
from svstk.systems.yingmusic.config import CkaConfig, DecodeConfig, FlowConfig, MaskingConfig, PolicyConfig
from svstk.systems.yingmusic.encoders import Encoders, temporal_dropout
from svstk.systems.yingmusic.generator import Generator
from svstk.systems.yingmusic.grpo import GrpoObjective, advantages
from svstk.systems.yingmusic.lyrics import LyricSegment, Sentence, labelled_sentences, place_lyrics
from svstk.systems.yingmusic.network import FlowNetwork
from svstk.systems.yingmusic.objectives import FlowObjective, cka_loss
from svstk.text.phonemes import PHONEME_IDS
from svstk.training.config import TrainConfig
from svstk.training.examples import examples_of
from svstk.training.trainer import Run, train, validate
from tests.builders import SIZES, scrambled, tiny_svt, token_item

WIDTH = 6
POLICY = PolicyConfig(group_size=4, steps=5, window_size=2, window_last=3)


def items(count=4):
    own = [token_item(number, "ann") for number in range(count)]
    return [
        replace(i, features=np.random.default_rng(0).normal(size=(len(i.semantic), WIDTH)).astype("f")) for i in own
    ]


def parts(**changes):
    config = FlowConfig(
        **SIZES, text_size=8, text_layers=1, position_kernel=5, position_groups=2, latent_size=3, **changes
    )
    coder = Autoencoder(AutoencoderConfig(latent_size=3, hidden_size=8, num_layers=1, feature_width=WIDTH))
    return scrambled(FlowNetwork(config)), Encoders(scrambled(coder), tiny_svt())


def batch_of(own, seed=0, **masking):
    return Collator(MaskingConfig(**masking), "packed", 2, 100)(own, np.random.default_rng(seed))


def ids(names):
    return np.array([PHONEME_IDS[name] for name in names.split()])


def loudness(candidates, source, aligned):
    return np.array([[frames.mean(), frames.std(), frames[0, 0], 0.5] for frames in candidates])


@pytest.mark.parametrize("seed", range(5))
def test_cka_is_equation_2_and_ignores_rotation_scale_and_padding(seed):
    rng = np.random.default_rng(seed)
    velocity, melody = rng.normal(size=(9, 4)), rng.normal(size=(9, 5))
    k, m = (centred @ centred.T for centred in (velocity[:7] - velocity[:7].mean(0), melody[:7] - melody[:7].mean(0)))
    literal = 1 - np.linalg.norm(k.T @ m) ** 2 / (np.linalg.norm(k.T @ k) * np.linalg.norm(m.T @ m))
    rotated = 7 * velocity @ np.linalg.qr(rng.normal(size=(4, 4)))[0] + 3
    pairs = [[velocity, velocity], [melody, np.pad(rotated, ((0, 0), (0, 1)))]]
    losses = cka_loss(*(torch.tensor(np.array(side)) for side in pairs), (torch.arange(9) < 7).expand(2, -1))
    assert losses.tolist() == pytest.approx([literal, 0], abs=1e-4)


def test_the_loss_is_equation_1_on_the_masked_frames_plus_a_decaying_cka():
    (network, encoders), batch = parts(), batch_of(items(), drop_all=0, drop_context=0)
    errors = []
    for row, item in enumerate(items()):  # alone, with no padding
        count = len(item.features) // 2
        cut = {"features": 2 * count, "codes": 2 * count, "is_valid": 2 * count, "lyrics": count, "is_masked": count}
        one = {name: batch[name][row : row + 1, :length] for name, length in cut.items()}
        data, conditions = encoders(one, network.config, hears_melody=True)
        noise, time = training_noise(batch["seeds"][row : row + 1], data.shape[1:]), batch["time"][row : row + 1]
        velocity = network((1 - time) * noise + time * data, time, network.embed(conditions), conditions.is_valid)
        errors.append((velocity - (data - noise))[one["is_masked"]].square().mean().item())
        assert not conditions.context[one["is_masked"]].any()
    for step, weight in ((1000, 0.155), (2000, 0.01), (9999, 0.01)):
        terms = FlowObjective(network, encoders, CkaConfig())(batch | {"step": step})
        assert terms["mse"].item() == pytest.approx(np.mean(errors), rel=1e-4)
        assert (terms["loss"] - terms["mse"]).item() == pytest.approx(weight * terms["cka"].item(), rel=1e-2)


def test_the_melody_is_heard_only_in_phase_2_and_not_when_dropped():
    network, encoders = parts()

    def hears(cka, **masking):
        batch, objective = batch_of(items(), **masking), FlowObjective(network, encoders, cka)
        return objective(batch)["loss"] != objective(batch | {"codes": batch["codes"].flip(1)})["loss"]

    assert hears(CkaConfig(), drop_all=0) and not hears(None, drop_all=0) and not hears(CkaConfig(), drop_all=1)


def test_temporal_dropout_zeroes_every_tenth_frame():
    assert torch.nonzero(temporal_dropout(torch.ones(1, 35, 2), 0.1)[0, :, 0] == 0).flatten().tolist() == [9, 19, 29]
    assert temporal_dropout(torch.ones(1, 35, 2), 0.0).all()


def test_one_span_of_70_to_100_per_cent_is_masked():
    shares = []
    for seed in range(30):
        batch = batch_of(items(), seed, drop_context_lyrics=1)
        shares += (batch["is_masked"].sum(1) / batch["is_valid"][:, ::2].sum(1)).tolist()
        assert (np.diff(batch["is_masked"].int(), prepend=0) == 1).sum(axis=1).tolist() == [1] * 4
        assert not batch["lyrics"][~batch["is_masked"]].any()
    assert 0.7 <= min(shares) < 0.76 and max(shares) == 1


def test_each_sentence_is_placed_at_its_onset():
    aligned = align_phonemes(ids("SP zh_m zh_a zh_o AP zh_l zh_i SP"), np.array([4, 2, 6, 6, 4, 2, 6, 2]))
    m, a, o, el, i = ids("zh_m zh_a zh_o zh_l zh_i")
    sentences, whole = (labelled_sentences(aligned, at_pauses=cuts) for cuts in (True, False))
    assert place_lyrics(sentences, 16, 2, "packed").tolist() == [0, 0, m, a, o, 0, 0, 0, 0, 0, 0, el, i, 0, 0, 0]
    assert place_lyrics(whole, 16, 2, "packed").tolist() == [0, 0, m, a, o, el, i, *[0] * 9]
    assert place_lyrics(sentences, 16, 2, "spread").tolist() == [0, 0, m, m, a, a, o, o, o, 0, 0, el, i, i, i, 0]


@pytest.mark.parametrize("seed", range(30))
def test_placing_keeps_every_phoneme_in_order(seed):
    rng = np.random.default_rng(seed)
    counts = rng.integers(2, 9, 20)
    phonemes = np.where(rng.random(20) < 0.2, PHONEME_IDS["SP"], 3 + rng.permutation(100)[:20])
    sentences = labelled_sentences(align_phonemes(phonemes, counts), at_pauses=True, cuts=rng.random(200) < 0.3)
    for layout in ("packed", "spread"):
        placed = place_lyrics(sentences, counts.sum() // 2 + 1, 2, layout)
        assert list(dict.fromkeys(placed[placed > 0])) == phonemes[phonemes > 2].tolist()


def test_the_ode_and_the_sde_both_carry_noise_to_a_known_gaussian():
    def velocity(state, time):  # exact, for data of mean 2 and deviation 0.5
        return 2 + (0.25 * time - (1 - time)) / ((1 - time) ** 2 + 0.25 * time**2) * (state - 2 * time)

    torch.manual_seed(0)
    times, start = sampling_times(200, 0.5), torch.randn(20_000)
    state = integrate(velocity, start, times[:21])
    for time, later in zip(times[20:], times[21:], strict=False):
        mean, deviation = sde_step(state, velocity(state, time), time, later, 0.8)
        state = mean + deviation * torch.randn_like(mean)
    for end in (integrate(velocity, start, times), state):
        assert [end.mean().item(), end.std().item()] == pytest.approx([2, 0.5], abs=0.02)
    assert np.corrcoef(start, state)[0, 1] < 0.7 and sampling_times(2, 0.5) == pytest.approx([0, 1 / 3, 1])


def test_advantages_are_equation_3():
    rewards = torch.tensor([[[1.0, 300, 5], [2, 100, 5], [3, 200, 5]]])
    assert advantages(rewards, torch.tensor([0.5, 0.3, 0.2]))[0].tolist() == pytest.approx([-0.2, -0.3, 0.5], abs=1e-4)


def test_the_grpo_loss_is_equation_4():
    (network, encoders), batch = parts(), batch_of(items(2)) | {"step": 2}
    objective = GrpoObjective(network, encoders, loudness, replace(POLICY, kl_weight=3.0), 0.5)
    with torch.no_grad():
        network.transformer.head.bias += 0.1
        objective.reference.transformer.head.bias -= 0.2
    truth, conditions = encoders(batch, network.config, hears_melody=True)
    conditions = conditions.repeated(4)
    sampled, steps = objective._sample(conditions, batch, truth.shape[1:])
    advantage, terms = advantages(objective._rewards(sampled, truth, batch), torch.full((4,), 0.25)).flatten(), []
    assert [step.time for step in steps] == objective.times[2:4] and torch.equal(steps[0].state[0], steps[0].state[3])
    for step in steps:
        spread = 0.8 * ((1 - step.time) / step.time) ** 0.5

        def policy(own, step=step, spread=spread):
            velocity = own(step.state, torch.full((8,), step.time), own.embed(conditions), conditions.is_valid)
            score, span = -(step.state - step.time * velocity) / (1 - step.time), step.later - step.time
            return Normal(step.state + (velocity + spread**2 / 2 * score) * span, spread * span**0.5)

        new, old, reference = map(policy, (network, objective.sampler, objective.reference))
        for row, gain in enumerate(advantage):
            is_masked = batch["is_masked"][row // 4]
            ratio = (new.log_prob(step.following) - old.log_prob(step.following))[row, is_masked].mean().exp()
            surrogate = min(ratio * gain, ratio.clamp(0.998, 1.01) * gain)
            terms.append((3 * kl_divergence(new, reference)[row, is_masked].mean() - surrogate).item())
    metrics = objective(batch)
    assert metrics["loss"].item() == pytest.approx(np.mean(terms), abs=1e-5) and 0 < metrics["clipped"] < 1


def test_grpo_raises_a_reward_and_resumes_exactly(tmp_path):
    write_shard(tmp_path / "shard-0.safetensors", items(), "test")
    write_index(tmp_path, [tmp_path / "shard-0.safetensors"], "test")
    examples = examples_of(
        [TokenSet(tmp_path, "test")], lambda own, rng: Collator(MaskingConfig(), "packed", 2, 20)(own, rng)
    )
    config = TrainConfig(
        16,
        4,
        learning_rate=5e-3,
        schedule="constant",
        warmup_steps=1,
        precision="no",
        validate_every=8,
        validation_batches=2,
        keep="last",
    )

    def objective():
        return GrpoObjective(*parts(), lambda *given: loudness(*given)[:, [0] * 4], replace(POLICY, kl_weight=0.1), 0.5)

    before = validate(objective(), examples, config)["reward"]
    unbroken = train(objective(), examples, examples, Run("a", tmp_path / "a", config, 0))["reward"]
    train(objective(), examples, examples, Run("b", tmp_path / "b", replace(config, steps=8), 0))
    assert (
        train(objective(), examples, examples, Run("b", tmp_path / "b", config, 0))["reward"]
        == unbroken
        > before + 0.05
    )


def test_generating_hears_prompt_melody_lyrics_and_guidance_but_never_the_targets_features():
    first, second = (
        LyricSegment(item.features, item.acoustic, [Sentence(ids("zh_m zh_a"), 0, 9)]) for item in items(2)
    )
    generator = Generator(*parts(), DecodeConfig(steps=3))
    made = generator.generate(first, second, 0)
    assert made.shape == second.features.shape
    assert (generator.generate(first, replace(second, features=second.features + 1), 0) == made).all()
    others = [
        generator.generate(replace(first, features=first.features + 1), second, 0),
        generator.generate(first, replace(second, codes=second.codes[::-1]), 0),
        generator.generate(first, replace(second, sentences=()), 0),
        replace(generator, config=DecodeConfig(steps=3, guidance=0)).generate(first, second, 0),
    ]
    assert all(np.abs(other - made).max() > 1e-4 for other in others)


def test_the_papers_size_runs_on_another_device_with_checkpointing():
    section, batch = load_recipe_config("paper").systems["yingmusic"], batch_of(items())
    with torch.device("meta"):
        network = FlowNetwork(FlowConfig(**as_dict(section.model) | {"melody": "hidden"}, melody_size=16))
        coder = Autoencoder(AutoencoderConfig(**as_dict(section.autoencoder.model), feature_width=WIDTH))
    network.transformer.recomputes = True
    # Per block: attention 4, MLP 4 and modulation 6 squares of the width.
    assert sum(w.numel() for w in network.transformer.layers.parameters()) == pytest.approx(22 * 14 * 1024**2, rel=1e-3)
    moved = {name: tensor.to("meta") for name, tensor in batch.items()}
    latents, conditions = Encoders(coder, tiny_svt().to("meta"))(moved, network.config, hears_melody=True)
    network(latents, moved["time"], network.embed(conditions), conditions.is_valid).sum().backward()
    assert latents.shape[-1] == 64 and network.from_melody.grad.is_meta
