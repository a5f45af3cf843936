"""Sizes, loss weights and decoding settings. Network fields keep the names of MaskGCT's own configs."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from svstk.common.config import (
    as_dict,
    require,
    require_positive,
    require_share,
)
from svstk.errors import SvstkError
from svstk.expression.passes import Passes
from svstk.inference import model_dir
from svstk.nn.config import TransformerConfig
from svstk.registry import BASE_SYSTEM
from svstk.training.config import LoraConfig, TrainConfig, TuningConfig
from svstk.transcription.config import TranscriberConfig

GENERATORS = ("t2s", "s2a_1layer", "s2a_full")
NETWORKS = ("svt", *GENERATORS)


@dataclass(frozen=True)
class GeneratorConfig(TransformerConfig):
    aligned_phonemes: bool = False  # ours; the paper's T2S sees no timing
    whole_spectra: bool = False  # ours, for s2a_full on `world` or `fine` tokens: see `spectrum_head.py`


@dataclass(frozen=True)
class T2sConfig(GeneratorConfig):
    cond_codebook_size: int = 8192
    prefix_tokens: int = 0  # left by prefix tuning


@dataclass(frozen=True)
class S2aConfig(GeneratorConfig):
    cond_codebook_size: int = 8192
    codebook_size: int = 1024
    num_quantizer: int = 12
    predict_layer_1: bool = False  # whether the network is trained on codebook 0
    spectrum_width: int = 0  # of the codec's code vectors, with `whole_spectra`
    prefix_tokens: int = 0  # left by prefix tuning


@dataclass(frozen=True)
class PromptConfig:
    drop_probability: float = 0.15  # MaskGCT's cfg_scale: a batch with no prompts, which guidance relies on
    max_frames: int = 500
    stranger_share: float = 0.0  # of prompts: voices that sing nothing in the corpus. Only open_voices has those
    spread: bool = False  # with pitch codes: a prompt is voiced frames from all over an utterance
    pitch: Literal["unknown", "labelled"] = "unknown"  # the pitch token on prompt frames in training

    def __post_init__(self) -> None:
        require_share(self, "drop_probability", "stranger_share")
        require_positive(self, "max_frames")


@dataclass(frozen=True)
class LossConfig:
    """Weights from the paper, IV-B, unless marked as ours. `docs/systems/comelsinger.md` explains each switch."""

    mask: float = 1.0  # ours
    contrastive: float = 0.1
    sequence: float = 0.5
    frame: float = 1.0
    svt: float = 0.2
    segment: float = 0.5
    duration: float = 0.3
    temperature: float = 0.07  # ours
    alpha: float = 0.5  # ours
    margin: float = 0.5  # ours
    label_smoothing: float = 0.1
    sequence_share: float = 0.25  # 8 of 32
    perturbed_share: float = 0.5
    perturbed_semitones: int = 6
    negate_sequence_loss: bool = True
    normalize_embeddings: bool = True
    pool_prompt_frames: bool = False
    sequence_batch: Literal["distinct", "shared_semantic"] = "shared_semantic"
    own_masks: bool = True  # each view has its own masked tokens
    frame_scale: float = 50.0  # ours: it gives the mean of Eq. 5 a gradient of the mask loss's order
    silence_wins: bool = True
    reduction: Literal["mean", "sum"] = "mean"
    duration_spans: Literal["cumulative", "floor"] = "cumulative"
    duration_unit: Literal["share", "frames"] = "share"
    svt_reads: Literal["picks", "all"] = "picks"  # "all" shows it the true codes of the later codebooks too
    svt_gradient: Literal["straight_through", "stop"] = "straight_through"
    mask_loss_on_sequence_items: bool = True
    mask_loss_on_perturbed: bool = False

    def __post_init__(self) -> None:
        for name in ("mask", "contrastive", "sequence", "frame", "svt", "segment", "duration", "perturbed_semitones"):
            require(getattr(self, name) >= 0, f"{name} must not be negative")
        require_positive(self, "temperature", "margin", "frame_scale")
        require_share(self, "alpha", "label_smoothing", "sequence_share", "perturbed_share")
        trains_something = self.mask or self.uses_contrast or (self.svt and self.svt_gradient != "stop")
        require(bool(trains_something), "every loss weight is zero, so nothing would be learnt; set mask above 0")

    @property
    def uses_contrast(self) -> bool:
        return self.contrastive > 0 and self.sequence + self.frame > 0


@dataclass(frozen=True)
class MaskingConfig:
    """Ours, for small networks that decode in one step. The defaults are MaskGCT's training."""

    least_masked: float = 0.0  # the smallest share of a target that is hidden
    semantic: Literal["recorded", "predicted"] = "recorded"  # what S2A is given: the audio's tokens, or T2S's
    mean_weight: float = 0.0  # `world` tokens only: of the squared error of s2a_full's mean code vector
    formant_weight: float = 0.0  # `fine` tokens with `whole_spectra` only: of the error in the formants' shapes

    def __post_init__(self) -> None:
        require_share(self, "least_masked")
        for name in ("mean_weight", "formant_weight"):
            require(getattr(self, name) >= 0, f"{name} must not be negative")


@dataclass(frozen=True)
class PassConfig:
    """One network's iterative decoding. Defaults are MaskGCT's for S2A."""

    steps: tuple[int, ...] = (25,)  # per codebook that the network fills; the last entry serves for the rest
    temperature: float = 1.5
    one_step_temperature: float = 0.2
    filter_threshold: float = 0.98
    guidance: float = 2.5
    guidance_rescale: float = 0.75

    def __post_init__(self) -> None:
        require(bool(self.steps) and min(self.steps) > 0, "steps must be above 0")
        require(0 <= self.filter_threshold < 1, "filter_threshold must be at least 0 and below 1")
        require(min(self.temperature, self.one_step_temperature, self.guidance) >= 0, "values must not be negative")
        require_share(self, "guidance_rescale")


@dataclass(frozen=True)
class DecodeConfig:
    t2s: PassConfig = PassConfig(temperature=0.9)
    s2a_1layer: PassConfig = PassConfig()
    s2a_full: PassConfig = PassConfig(steps=(10, 1))
    prompt_frames: int = 500
    spread_prompt: bool = False  # for networks that were trained with `prompts.spread`
    max_frames: int = 1000  # a longer phrase is sung in overlapping parts
    formant_emphasis: float = 0.0  # `world` tokens only: deepens the upper formants, which averaged speech lacks
    mean_codes: bool = False  # `world` tokens only: s2a_full gives the codes of its mean spectrum, and draws none
    median_pitch: bool = False  # `world` tokens only: s2a_1layer gives its median pitch, and draws none
    prompt_detail: float = 0.0  # `world` tokens only: how much the codec takes from the prompt's own frames
    memory_sec: float = 0.0  # `world` tokens only: how much of each singer's training clips the model keeps

    def __post_init__(self) -> None:
        require(0 <= self.formant_emphasis <= 2, "formant_emphasis must be from 0 to 2")
        require(0 <= self.prompt_detail <= 1, "prompt_detail must be from 0 to 1")
        require(0 <= self.memory_sec <= 1200, "memory_sec must be from 0 to 1200")
        require(0 < self.prompt_frames <= 1000, "prompt_frames must be from 1 to 1000")
        require(self.max_frames >= 100, "max_frames must be at least 100")

    def refuse_world_keys(self) -> None:
        for key in ("formant_emphasis", "mean_codes", "median_pitch", "prompt_detail", "memory_sec"):
            if value := getattr(self, key):
                off = "false" if isinstance(value, bool) else "0"
                raise SvstkError(f"decode.{key} needs `world` tokens, which this model has not. Set it to {off}.")


@dataclass(frozen=True)
class GeneratorSection:
    model: GeneratorConfig = GeneratorConfig()  # with a base, its sizes hold instead
    pretrain: TrainConfig = TrainConfig()  # from scratch, when there is no base
    finetune: TrainConfig = TrainConfig()


@dataclass(frozen=True)
class TranscriberSection:
    model: TranscriberConfig = TranscriberConfig()
    corpora: tuple[str, ...] = ()  # to train on; by default, those with lyrics
    pretrain: TrainConfig = TrainConfig()
    finetune: TrainConfig = TrainConfig()


@dataclass(frozen=True)
class Config:
    """CoMelSinger's keys, which stand at the top level of a recipe's config."""

    svt: TranscriberSection = TranscriberSection()
    t2s: GeneratorSection = GeneratorSection()
    s2a_1layer: GeneratorSection = GeneratorSection()
    s2a_full: GeneratorSection = GeneratorSection()
    prompts: PromptConfig = PromptConfig()
    masking: MaskingConfig = MaskingConfig()
    losses: LossConfig = LossConfig()
    tuning: TuningConfig = TuningConfig()
    lora: LoraConfig = LoraConfig()
    decode: DecodeConfig = DecodeConfig()

    def __post_init__(self) -> None:
        for name in ("t2s", "s2a_1layer"):
            require(not getattr(self, name).model.whole_spectra, f"{name}.model.whole_spectra is for s2a_full alone")


@dataclass(frozen=True)
class ModelInfo(model_dir.ModelInfo):
    decode: DecodeConfig = DecodeConfig()
    masking: MaskingConfig = MaskingConfig()  # as it was trained
    follows_notes: bool = True  # a base that was trained on speech alone does not
    passes: Passes = Passes()
    # What the config `small` stands for with this base.
    tuning_config: Literal["small", "small-v2", "small-v1"] = "small-v1"


def inherited_keys(base: Path) -> dict[str, Any]:
    """What a recipe takes from a base that was trained to decode in one step, where its config says nothing."""
    info = read_info(base)
    return {"decode": as_dict(info.decode), "masking": as_dict(info.masking)}


def read_info(folder: Path) -> ModelInfo:
    """Refuses a model of another system."""
    if (system := model_dir.read_model_info(folder).system) != BASE_SYSTEM:
        raise model_dir.wrong_system(folder, system)
    return model_dir.read_system_info(folder, ModelInfo)
