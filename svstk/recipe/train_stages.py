"""Stages 3 to 5: each network is trained from scratch or taken from the base, and then fine-tuned."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch

from svstk.config import as_dict
from svstk.corpora.manifest import read_manifest
from svstk.devices import describe_hardware
from svstk.errors import SvstkError
from svstk.nn.objective import Batch, Objective
from svstk.nn.weights import load_network, save_network
from svstk.progress import is_main_process, say
from svstk.recipe.bases import provide_base
from svstk.recipe.chain import STAGES, check_before
from svstk.recipe.data_stages import STRANGERS
from svstk.recipe.experiment import Experiment, tokenizer_dir, tokens_dir
from svstk.recipe.listener_stage import run_listener_training
from svstk.recipe.trained import WEIGHTS, record_weights, starting_weights, trained_weights
from svstk.steps import Summary, finished, run_step
from svstk.storage import file_digest
from svstk.synthesis.model_folder import VOICE_FILE
from svstk.synthesis.voice import Voice
from svstk.systems.comelsinger.batches import Collator
from svstk.systems.comelsinger.config import S2aConfig, SvtConfig, T2sConfig
from svstk.systems.comelsinger.objectives import MelodyObjective, S2aObjective, SvtObjective, T2sObjective
from svstk.systems.comelsinger.previews import preview_s2a
from svstk.systems.comelsinger.s2a import S2a
from svstk.systems.comelsinger.svt import Svt, score_transcriber
from svstk.systems.comelsinger.t2s import T2s
from svstk.tokenizers.files import load_tokenizers
from svstk.tokenizers.interfaces import PitchCoded
from svstk.tokenizers.shards import TokenSet
from svstk.training.config import TrainConfig
from svstk.training.loop import Examples, Run, train
from svstk.training.optimizers import WeightPlan
from svstk.training.strategies import trainable_share, tuned

Network = Svt | T2s | S2a
_KINDS: dict[str, Any] = {"svt": Svt, "t2s": T2s, "s2a_1layer": S2a, "s2a_full": S2a}


@dataclass(frozen=True)
class _Task:
    objective: Objective
    collate: Callable[[Collator, list[int], np.random.Generator], Batch]


def run_training(experiment: Experiment, name: str) -> list[Summary]:
    """One summary per phase that applies to the network `name`."""
    check_before(experiment, STAGES[name])
    if name == "listener":
        return [run_listener_training(experiment)] if experiment.config.listener.train.steps else []
    return _NetworkTraining(experiment, name).run()


class _NetworkTraining:
    def __init__(self, experiment: Experiment, name: str) -> None:
        self.experiment, self.name, self.config = experiment, name, experiment.config
        self.section = getattr(self.config, name)
        self.tokens_stamp = finished(tokens_dir(experiment), "tokenize")
        self.tokenizers = load_tokenizers(tokenizer_dir(experiment))
        codec = self.tokenizers.acoustic
        self.pitch_coded = codec if isinstance(codec, PitchCoded) else None

    def run(self) -> list[Summary]:
        provide_base(self.experiment)
        base, summaries = starting_weights(self.experiment, self.name), []
        if base is None:
            if not self.section.pretrain.steps:
                raise SvstkError(f"{self.name}.pretrain.steps is 0, and no base has this network. Raise it.")
            summaries.append(self._phase("pretrain", None))
        start = base or self._weights("pretrain")
        # From scratch, only S2A has more to learn: the melody losses of Algorithm 1.
        is_tuned = self.section.finetune.steps > 0 and (base is not None or _KINDS[self.name] is S2a)
        if is_tuned:
            summaries.append(self._phase("finetune", start))
        elif base is not None:
            self._load(start)
            say(f"{self.name}: the base's network is kept, as {self.name}.finetune.steps is 0")
        if is_main_process():
            record_weights(self.experiment, self.name, [summary["phase"] for summary in summaries], self.tokens_stamp)
        return summaries

    def _weights(self, phase: str) -> Path:
        return self.experiment.network_dir(self.name) / phase / WEIGHTS

    def _load(self, path: Path) -> Network:
        return load_network(path, _KINDS[self.name], self.tokenizers.identity)

    def _phase(self, phase: str, start: Path | None) -> Summary:
        config, schedule = self.config, getattr(self.section, phase)
        inputs = {
            "tokens": self.tokens_stamp["fingerprint"],
            "seed": config.seed,
            phase: schedule,
            "half": config.half_weights,
        }
        inputs |= {"model": self.section.model} if start is None else {"start": file_digest(start)}
        teacher = None
        if self.name == "svt":
            keys = ("segment", "duration", "margin", "reduction", "duration_spans", "duration_unit")
            inputs["losses"] = {key: getattr(config.losses, key) for key in keys}
            inputs["corpora"] = config.svt.corpora
        else:
            inputs |= {"prompts": config.prompts, "tuning": start and [config.tuning, config.lora]}
        if start is not None and _KINDS[self.name] is S2a:
            teacher = trained_weights(self.experiment, "svt").final if config.losses.svt else None
            inputs |= {"losses": config.losses, "svt": teacher and file_digest(teacher)}
        work = partial(self._train, phase, schedule, start, teacher)
        return run_step(self._weights(phase).parent, f"{self.name} {phase}", inputs, work, is_shared=True)

    def _train(
        self, phase: str, schedule: TrainConfig, start: Path | None, teacher: Path | None, folder: Path
    ) -> Summary:
        torch.manual_seed(self.config.seed)
        network = self._fresh() if start is None else self._load(start)
        tuning: AbstractContextManager[WeightPlan] = nullcontext(WeightPlan())
        strategy = "full"
        if start is not None and not isinstance(network, Svt):
            tuning = tuned(network, self.config.tuning, self.config.lora, schedule.steps)
            strategy = self.config.tuning.strategy
        with tuning as plan:
            shares = (f"{trainable_share(network, plan, step):.2%}" for step in (1, schedule.steps))
            share, size = " to ".join(dict.fromkeys(shares)), sum(weight.numel() for weight in network.parameters())
            say(
                f"{self.name} {phase}: {strategy} trains {share} of {size / 1e6:.1f} M weights on {describe_hardware()}"
            )
            task = self._task(network, start is not None, teacher)
            run = Run(f"{self.name} {phase}", folder, schedule, self.config.seed, self._preview(network), plan)
            held_out = self._examples("dev", task, schedule)
            if isinstance(network, S2a):
                layers = [layer for layer, weight in enumerate(network.layer_weights()) if weight]
                held_out = replace(held_out, variants=tuple({"layer": layer} for layer in layers))
            figures = train(task.objective, self._examples("train", task, schedule), held_out, run)
        if is_main_process():
            save_network(folder / WEIGHTS, network, self.tokenizers.identity, half=self.config.half_weights)
        summary = {
            "network": self.name,
            "phase": phase,
            "strategy": strategy,
            "trained_share": share,
            "hardware": describe_hardware(),
            **figures,
        }
        if isinstance(network, Svt):
            summary["test"] = score_transcriber(network, self._tokens("test", ()))
        return summary

    def _fresh(self) -> Network:
        codec, sizes = self.tokenizers.acoustic, as_dict(self.section.model)
        semantic: dict[str, Any] = {"cond_codebook_size": self.tokenizers.semantic.codebook_size}
        if self.name == "t2s":
            return T2s(T2sConfig(**sizes, **semantic))
        network: Svt | S2a
        if self.name == "svt":
            network = Svt(SvtConfig(**sizes, num_codebooks=codec.num_codebooks, codebook_size=codec.codebook_size))
        else:
            is_first = self.name == "s2a_1layer"
            sizes |= {"codebook_size": codec.codebook_size, "num_quantizer": 1 if is_first else codec.num_codebooks}
            network = S2a(S2aConfig(**sizes, **semantic, predict_layer_1=is_first))
        if self.pitch_coded is not None and self.name != "s2a_full":
            network.start_from_pitch_codes(torch.from_numpy(self.pitch_coded.code_pitches()))
        return network

    def _task(self, network: Network, is_finetuning: bool, teacher: Path | None) -> _Task:
        losses = self.config.losses
        if isinstance(network, Svt):
            return _Task(SvtObjective(network, losses), Collator.svt)
        if isinstance(network, T2s):
            return _Task(T2sObjective(network), Collator.t2s)
        svt = None if teacher is None else load_network(teacher, Svt, self.tokenizers.identity)
        objective = MelodyObjective(network, svt, losses) if is_finetuning else S2aObjective(network)
        two_views = is_finetuning and losses.uses_contrast
        return _Task(objective, partial(Collator.s2a, layer_weights=network.layer_weights(), two_views=two_views))

    def _tokens(self, split: str, corpora: tuple[str, ...]) -> TokenSet:
        """Of the named corpora; if none is named, of those with lyrics."""
        manifest = read_manifest(self.experiment.data / f"{split}.jsonl")
        others = {u.id for u in manifest if (u.corpus not in corpora if corpora else u.has_notes_only)}
        tokens = TokenSet(tokens_dir(self.experiment) / split, self.tokenizers.identity).without(others)
        if not len(tokens):
            raise SvstkError(f"svt.corpora: {', '.join(corpora)} has nothing in the {split} set. Name more corpora.")
        return tokens

    def _examples(self, split: str, task: _Task, schedule: TrainConfig) -> Examples:
        tokens = self._tokens(split, self.config.svt.corpora if self.name == "svt" else ())
        has_strangers = self.config.prompts.stranger_share > 0
        collator = Collator(
            tokens,
            self.config.prompts,
            self.config.losses,
            max_frames=schedule.max_frames,
            transpose=schedule.transpose if split == "train" else 0,
            codec=self.pitch_coded,
            strangers=TokenSet(tokens_dir(self.experiment) / STRANGERS, self.tokenizers.identity)
            if has_strangers
            else None,
        )
        return Examples(tokens.ids, tokens.singers, tokens.num_frames, partial(task.collate, collator))

    def _preview(self, network: Network) -> Callable[[], dict[str, np.ndarray]] | None:
        if not isinstance(network, S2a):
            return None
        timbre = Voice.load(tokens_dir(self.experiment) / VOICE_FILE).timbre
        settings = getattr(self.config.decode, self.name)
        return partial(preview_s2a, network, self._tokens("dev", ())[0], self.tokenizers.acoustic, timbre, settings)
