"""Stages 3 to 5: each network is trained from scratch or taken from the base, and then fine-tuned."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch

from svstk.codecs.base import PitchCoded
from svstk.codecs.loading import load_tokenizers
from svstk.codecs.world.fine import FineCodec
from svstk.codecs.world.residual import ResidualCodec
from svstk.codecs.world.tokenizer import WorldCodec
from svstk.common.config import as_dict
from svstk.common.console import log
from svstk.common.devices import uses_gpu
from svstk.common.stamps import finished
from svstk.common.steps import Summary
from svstk.corpora.manifest import read_manifest
from svstk.dataset.shards import TokenSet
from svstk.errors import SvstkError
from svstk.inference.prompt import VoicePrompt
from svstk.nn.objective import Batch, Objective
from svstk.recipe.experiment import Experiment, default_voice_path, model_dir, tokenizer_dir, tokens_dir
from svstk.recipe.freshness import trained_weights
from svstk.recipe.phases import PhaseRunner, PhaseSetup
from svstk.recipe.running import begin_stage
from svstk.recipe.stage import STAGES
from svstk.recipe.stages.tokenize import CROSS_SPEAKER_SET
from svstk.recipe.weights import network_names, record_weights, starting_weights
from svstk.training.config import TrainConfig
from svstk.training.examples import Examples
from svstk.training.finetuning import trainable_share, tuned
from svstk.training.optimizers import WeightPlan
from svstk.transcription.config import SvtConfig
from svstk.transcription.svt import Svt, score_transcriber

from .base import provide_base
from .batches import Collator
from .config import Config, S2aConfig, T2sConfig
from .decode import pack
from .objectives import (
    FORMANT_WARPS,
    FormantError,
    FurtherLoss,
    MeanError,
    MelodyObjective,
    S2aObjective,
    SvtObjective,
    T2sObjective,
)
from .predicted import PredictedSemantic
from .previews import preview_s2a
from .s2a import S2a
from .t2s import T2s

Network = Svt | T2s | S2a
_SVT_LOSS_KEYS = ("segment", "duration", "margin", "reduction", "duration_spans", "duration_unit", "svt_reads")
_KINDS: dict[str, Any] = {"svt": Svt, "t2s": T2s, "s2a_1layer": S2a, "s2a_full": S2a}


@dataclass(frozen=True)
class _Task:
    objective: Objective
    collate: Callable[[Collator, list[int], np.random.Generator, slice], Batch]


def train(experiment: Experiment) -> tuple[list[Summary], Path]:
    """Stages 3 to 5 in one. Returns each phase's metrics, and the model folder."""
    summaries = [summary for name in network_names(experiment) for summary in train_network(experiment, name)]
    pack(experiment)
    return summaries, model_dir(experiment)


def train_network(experiment: Experiment, name: str) -> list[Summary]:
    """Returns one summary for each phase that applies to the network `name`."""
    begin_stage(experiment, STAGES[name])
    return _NetworkRunner(experiment, name).run()


def fine_tuning_setup(experiment: Experiment, name: str, start: Path) -> PhaseSetup:
    """The S2A network `name` with the weights of `start`, its objective and its data, as fine-tuning would begin."""
    runner = _NetworkRunner(experiment, name)
    return runner.set_up(runner.section.finetune, start, trained_weights(experiment, "svt").final)


class _NetworkRunner(PhaseRunner):
    def __init__(self, experiment: Experiment, name: str) -> None:
        self.config = experiment.section(Config)
        self.section = getattr(self.config, name)
        self.tokens_stamp = finished(tokens_dir(experiment), "tokenize")
        self.tokenizers = load_tokenizers(tokenizer_dir(experiment))
        codec = self.tokenizers.acoustic
        self.pitch_coded = codec if isinstance(codec, PitchCoded) else None
        super().__init__(experiment, name, self.tokenizers.identity)

    @property
    def _follows_t2s(self) -> bool:
        return _KINDS[self.name] is S2a and self.config.masking.semantic == "predicted"

    def run(self) -> list[Summary]:
        provide_base(self.experiment)
        base = starting_weights(self.experiment, self.name)
        if base is None and not self.section.pretrain.steps:
            raise SvstkError(f"{self.name}.pretrain.steps is 0, and no base has this network. Raise it.")
        start = base or self._phase("pretrain", None)
        # From scratch, only S2A has more to learn: the melody losses of Algorithm 1.
        if self.section.finetune.steps > 0 and (base is not None or _KINDS[self.name] is S2a):
            self._phase("finetune", start)
        elif base is not None:
            self.load(base, _KINDS[self.name])  # checks that it fits the tokens
            log(f"{self.name}: the base's network is kept, as {self.name}.finetune.steps is 0")
        record_weights(self.experiment, self.name, list(self.summaries))
        return list(self.summaries.values())

    def _phase(self, phase: str, start: Path | None) -> Path:
        config = self.config
        inputs: dict[str, Any] = {"tokens": self.tokens_stamp.fingerprint}
        inputs |= {f"{self.name}.model": self.section.model} if start is None else {"start": start}
        if self.name == "svt":
            inputs["losses"] = {key: getattr(config.losses, key) for key in _SVT_LOSS_KEYS}
            inputs["svt.corpora"] = config.svt.corpora
        else:
            inputs |= {"prompts": config.prompts, "masking": config.masking}
            inputs |= {} if start is None else {"tuning": config.tuning, "lora": config.lora}
            inputs |= {"t2s": trained_weights(self.experiment, "t2s").final} if self._follows_t2s else {}
        svt = None
        if start is not None and _KINDS[self.name] is S2a:
            svt = trained_weights(self.experiment, "svt").final if config.losses.svt else None
            inputs |= {"losses": config.losses, "svt": svt}
        schedule = getattr(self.section, phase)
        set_up = partial(self.set_up, schedule, start, svt)
        return self.run_phase(phase, schedule, inputs, set_up, schedule_key=f"{self.name}.{phase}")

    def set_up(self, schedule: TrainConfig, start: Path | None, svt: Path | None) -> PhaseSetup:
        network = self._fresh() if start is None else self.load(start, _KINDS[self.name])
        adapters = ExitStack()  # closing it merges them into the network
        plan = WeightPlan()
        strategy = "full"
        if start is not None and not isinstance(network, Svt):
            plan = adapters.enter_context(tuned(network, self.config.tuning, self.config.lora, schedule.steps))
            strategy = self.config.tuning.strategy
        first_and_last = (f"{trainable_share(network, plan, step):.2%}" for step in (1, schedule.steps))
        share = " to ".join(dict.fromkeys(first_and_last))
        size = sum(weight.numel() for weight in network.parameters())

        task = self._task(network, start is not None, svt)
        dev_set = self._examples("dev", task, schedule)
        if isinstance(network, S2a):
            layers = [layer for layer, weight in enumerate(network.layer_weights()) if weight]
            dev_set = replace(dev_set, variants=tuple({"layer": layer} for layer in layers))

        def finish() -> Summary:
            adapters.close()
            summary: Summary = {"strategy": strategy, "trained_share": share}
            if isinstance(network, Svt):
                summary["test"] = score_transcriber(network, self._tokens("test", ()))
            return summary

        return PhaseSetup(
            network,
            task.objective,
            self._examples("train", task, schedule),
            dev_set,
            self._preview(network),
            finish,
            plan,
            f"{strategy} trains {share} of {size / 1e6:.1f} M weights",
        )

    def _fresh(self) -> Network:
        codec = self.tokenizers.acoustic
        sizes = as_dict(self.section.model)
        if sizes.get("whole_spectra") and not isinstance(codec, WorldCodec):
            raise SvstkError("s2a_full.model.whole_spectra needs `world` or `fine` tokens. Set it to false.")
        semantic: dict[str, Any] = {"cond_codebook_size": self.tokenizers.semantic.codebook_size}
        if self.name == "t2s":
            return T2s(T2sConfig(**sizes, **semantic))
        network: Svt | S2a
        if self.name == "svt":
            network = Svt(SvtConfig(**sizes, num_codebooks=codec.num_codebooks, codebook_size=codec.codebook_size))
        else:
            is_first = self.name == "s2a_1layer"
            sizes |= {"codebook_size": codec.codebook_size, "num_quantizer": 1 if is_first else codec.num_codebooks}
            if sizes["whole_spectra"] and isinstance(codec, WorldCodec):
                sizes["spectrum_width"] = codec.codebooks.shape[2]
            network = S2a(S2aConfig(**sizes, **semantic, predict_layer_1=is_first))
        if self.pitch_coded is not None and self.name != "s2a_full":
            network.start_from_pitch_codes(torch.from_numpy(self.pitch_coded.code_pitches()))
        elif isinstance(network, S2a) and isinstance(codec, WorldCodec):
            if network.spectrum is not None or self.config.masking.mean_weight:
                network.start_from_code_vectors(torch.from_numpy(codec.code_vectors()))
        elif isinstance(network, S2a) and isinstance(codec, ResidualCodec):
            network.start_from_code_vectors(torch.from_numpy(codec.code_vectors()[: network.config.num_quantizer]))
            network.start_first_codebook(torch.from_numpy(codec.first_pitches()))
        elif isinstance(codec, ResidualCodec):
            network.start_from_pitch_codes(torch.from_numpy(codec.first_pitches()))
        if isinstance(network, S2a) and self.experiment.pretrains_on_speech:
            network.pitch_emb.requires_grad_(False)  # it stays at zero, as if the network had none
        return network

    def _further_loss(self, network: S2a) -> FurtherLoss | None:
        codec = self.tokenizers.acoustic
        masking = self.config.masking
        if self.name != "s2a_full":
            return None
        if masking.formant_weight and network.spectrum is not None:
            if not isinstance(codec, FineCodec):
                raise SvstkError("masking.formant_weight needs `fine` tokens, which this base has not. Set it to 0.")
            return FormantError(torch.from_numpy(codec.warped_ripples(FORMANT_WARPS)), masking.formant_weight)
        if masking.mean_weight and network.spectrum is None:
            if not isinstance(codec, WorldCodec):
                raise SvstkError("masking.mean_weight needs `world` tokens, which this base has not. Set it to 0.")
            return MeanError(torch.from_numpy(codec.code_vectors()), masking.mean_weight)
        return None

    def _task(self, network: Network, is_finetuning: bool, svt_path: Path | None) -> _Task:
        losses = self.config.losses
        if isinstance(network, Svt):
            return _Task(SvtObjective(network, losses), Collator.svt)
        if isinstance(network, T2s):
            return _Task(T2sObjective(network), Collator.t2s)
        svt = None if svt_path is None else self.load(svt_path, Svt)
        further = self._further_loss(network)
        objective = MelodyObjective(network, svt, losses, further) if is_finetuning else S2aObjective(network, further)
        return _Task(objective, partial(Collator.s2a, layer_weights=network.layer_weights(), two_views=is_finetuning))

    def _tokens(self, split: str, corpora: tuple[str, ...]) -> TokenSet:
        """Of the named corpora; if none is named, of those with lyrics."""
        manifest = read_manifest(self.experiment.data / f"{split}.jsonl")
        others = {u.id for u in manifest if (u.corpus not in corpora if corpora else u.has_notes_only)}
        sings_takes = self.experiment.config.rendering.sings_takes
        if self.experiment.renders_corpus and not sings_takes and self.name != "svt":  # templates have one voice
            others = {u.id for u in read_manifest(self.experiment.data / f"{split}.jsonl")}
        tokens = TokenSet(tokens_dir(self.experiment) / split, self.tokenizers.identity).without(others)
        if not len(tokens):
            raise SvstkError(f"svt.corpora: {', '.join(corpora)} has nothing in the {split} set. Name more corpora.")
        return tokens

    def _examples(self, split: str, task: _Task, schedule: TrainConfig) -> Examples:
        tokens = self._tokens(split, self.config.svt.corpora if self.name == "svt" else ())
        has_cross_speaker = self.config.prompts.stranger_share > 0 or self.experiment.config.rendering.sings_takes
        predict_semantic = None
        if self._follows_t2s:
            t2s = self.load(trained_weights(self.experiment, "t2s").final, T2s)
            predict_semantic = PredictedSemantic(t2s, schedule.max_frames)
        collator = Collator(
            tokens,
            self.config.prompts,
            self.config.losses,
            max_frames=schedule.max_frames,
            transpose=schedule.transpose if split == "train" else 0,
            codec=self.pitch_coded,
            cross_speaker=TokenSet(tokens_dir(self.experiment) / CROSS_SPEAKER_SET, self.tokenizers.identity)
            if has_cross_speaker
            else None,
            least_masked=self.config.masking.least_masked,
            predict_semantic=predict_semantic,
            even_lengths=uses_gpu() if schedule.even_lengths == "auto" else schedule.even_lengths,
        )
        return Examples(tokens.ids, tokens.singers, tokens.num_frames, partial(task.collate, collator))

    def _preview(self, network: Network) -> Callable[[], dict[str, np.ndarray]] | None:
        if not isinstance(network, S2a):
            return None
        timbre = VoicePrompt.load(default_voice_path(self.experiment)).timbre
        settings = getattr(self.config.decode, self.name)
        return partial(preview_s2a, network, self._tokens("dev", ())[0], self.tokenizers.acoustic, timbre, settings)
