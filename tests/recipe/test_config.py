import pytest

from svstk.common.resources import shipped
from svstk.errors import SvstkError
from svstk.recipe.config import load_recipe_config
from svstk.systems.comelsinger.config import Config


@pytest.mark.parametrize("name", sorted(path.stem for path in shipped("conf").glob("*.yaml")))
def test_shipped_configs_give_a_quarter_of_a_batch_to_the_sequence_contrast(name):
    config = load_recipe_config(name).section(Config)
    assert config.s2a_full.finetune.batch_size * config.losses.sequence_share in (4, 8)
    assert config.losses.sequence_share == 8 / 32


def test_the_paper_config_has_the_papers_values():
    config = load_recipe_config("paper").section(Config)
    svt, s2a, losses = config.svt, config.s2a_full.finetune, config.losses
    assert (svt.model.num_layers, svt.model.hidden_size, svt.model.num_heads, svt.model.conv_kernel) == (4, 512, 8, 0)
    assert (svt.pretrain.schedule, svt.pretrain.warmup_steps, svt.pretrain.steps) == ("cosine", 5000, 50000)
    assert (s2a.schedule, s2a.warmup_steps, s2a.steps, s2a.learning_rate) == ("inverse_sqrt", 32000, 300000, 1e-5)
    assert (losses.sequence, losses.frame, losses.contrastive, losses.segment, losses.duration, losses.svt) == (
        0.5,
        1,
        0.1,
        0.5,
        0.3,
        0.2,
    )


def test_overrides_win_over_the_file_and_the_file_over_its_include(tmp_path):
    (tmp_path / "mine.yaml").write_text("include: small\nseed: 3\nlora: {rank: 4}\n", "utf-16")
    config = load_recipe_config(
        str(tmp_path / "mine.yaml"), ["seed=0", "t2s.pretrain.learning_rate=1e-5", "data.test_songs=2044,2092"]
    )
    section = config.section(Config)
    assert (config.seed, section.lora.rank, section.t2s.pretrain.learning_rate) == (0, 4, 1e-5)
    assert config.data.test_songs == ("2044", "2092")
    assert section.t2s.model == load_recipe_config("small").section(Config).t2s.model


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("svt.pretrain.step=5", 'unknown key "svt.pretrain.step". Did you mean "steps"?'),
        ("seed=soon", "seed must be a whole number"),
        ("seed=1.5", "seed must be a whole number"),
        ("svt.pretrain.learning_rate=.nan", "must be a number"),
        ("svt.pretrain.schedule=cosin", 'Did you mean "cosine"?'),
        ("svt.model.num_heads=5", "multiple of twice num_heads"),
        ("losses={mask: 0, contrastive: 0, svt: 0}", "every loss weight is zero"),
        ("lora=7", "lora must be a section"),
        ("seed=true", "seed must be a whole number"),
        ("half_weights=maybe", "half_weights must be true or false"),
        ("rendering.phrases.en=many", "rendering.phrases.en must be a whole number"),
        ("spsinger.modle.x=1", 'unknown key "spsinger.modle". Did you mean "model"?'),
        ("seed", "expected key=value"),
    ],
)
def test_a_bad_override_is_explained(assignment, message):
    with pytest.raises(SvstkError) as error:
        load_recipe_config("small", [assignment])
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("text", "message"), [("a: [", "line 1"), ("sed: 1", '"seed"'), ("include: bad.yaml", "includes itself")]
)
def test_a_bad_file_is_named(tmp_path, text, message):
    (tmp_path / "bad.yaml").write_text(text, "utf-8")
    with pytest.raises(SvstkError, match=f"bad.yaml.*{message}"):
        load_recipe_config(str(tmp_path / "bad.yaml"))
