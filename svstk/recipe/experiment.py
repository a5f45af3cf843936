"""A work folder, and the choices that make it one experiment."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from svstk.codecs.maskgct import release
from svstk.common.config import as_dict, build, find_config, flatten, parse_overrides, shipped_configs
from svstk.common.console import is_main_process
from svstk.common.cores import usable_cores
from svstk.common.storage import read_document, remove_unfinished, write_document
from svstk.corpora.readers import find_corpus, flag_of
from svstk.errors import SvstkError, suggest
from svstk.inference.finding import find_model
from svstk.inference.model_dir import BASES, BUNDLED_NAME, VOICE_FILE
from svstk.recipe.config import RecipeConfig, Section, load_recipe_config
from svstk.registry import BASE_SYSTEM, check_system
from svstk.synthetic.sources import CORPUS_FOLDERS

NO_BASE = "none"
CHOICES_FILE = "choices.json"
UNTAGGED = "default"  # the name of the run that has no tag
_RUNS = Path("exp/runs")


@dataclass(frozen=True)
class Choices:
    """Remembered in the work folder, so that a later stage can be run without repeating them."""

    corpora: dict[str, str] = field(default_factory=dict)
    is_practice: bool = False  # the corpora are the synthetic ones that a first run makes
    base: str = "small"
    config: str | None = (
        None  # by default `paper` for MaskGCT, `scratch` for no base, `mini` for that, and otherwise `small`
    )
    test_songs: str | None = None
    voices: str | None = None
    small_is: str = BUNDLED_NAME  # which of BASES "small" was when the folder chose it
    phoneme_map: str | None = None
    defaults: tuple[str, ...] = ()  # as KEY=VALUE: those of the release that made the folder, where they have changed

    @property
    def base_model(self) -> Path | None:
        """The base's model folder; None without a base, and for MaskGCT's files."""
        if self.base == NO_BASE or self.release is not None:
            return None
        return find_model(self.small_is if self.base == "small" else self.base)

    @property
    def release(self) -> Path | None:
        """The folder of MaskGCT's files, if they are the base."""
        if self.base == release.NAME:
            return release.default_folder()
        return Path(self.base) if Path(self.base).is_absolute() and release.is_release(Path(self.base)) else None

    @property
    def config_name(self) -> str:
        return self.config or (
            "paper" if self.release else {NO_BASE: "scratch", "mini": "mini"}.get(self.base, "small")
        )


@dataclass(frozen=True)
class Variant:
    """One run of a table. It has its own folder and networks, and shares the tokens and the other networks."""

    folder: Path
    networks: tuple[str, ...]
    start: Path | None = None  # weights to fine-tune in place of the base's


@dataclass(frozen=True)
class Experiment:
    folder: Path
    choices: Choices
    config: RecipeConfig
    jobs: int
    variant: Variant | None = None
    overrides: tuple[str, ...] = ()  # the config keys that the command line set
    system: str = BASE_SYSTEM  # the one that stages 3 to 7 work on
    tag: str | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)  # what the run remembers of `--set`, by key
    makes_table: bool = False  # then its options hold for this command alone
    origin: str | None = None  # the run whose settings it started with
    seeds: tuple[int, ...] = ()  # with which it is repeated, its own among them

    @property
    def root(self) -> Path:
        """Holds `data` and `dump`. A tagged run has all of its own, so that no other run can change it."""
        return self.folder if self.tag is None else tag_dir(self.folder, self.tag)

    @property
    def data(self) -> Path:
        return self.root / "data"

    @property
    def dump(self) -> Path:
        return self.root / "dump"

    @property
    def main_exp(self) -> Path:
        return self.folder / "exp" if self.tag is None else self.root

    @property
    def exp(self) -> Path:
        return self.main_exp if self.variant is None else self.variant.folder

    @property
    def name(self) -> str:
        return self.tag or (UNTAGGED if self.system == BASE_SYSTEM else f"{UNTAGGED}:{self.system}")

    @property
    def system_dir(self) -> Path:
        """Holds the system's `model`, `decode` and `report`."""
        return self.exp if self.system == BASE_SYSTEM else self.exp / self.system

    def repeats(self) -> list["Experiment"]:
        """The run at each of its other seeds. Those are tagged runs, whose settings follow this one's."""
        return [
            replace(
                self,
                config=replace(self.config, seed=seed),
                tag=f"{self.name.replace(':', '-')}+seed{seed}",
                settings={**self.settings, "seed": seed},
                origin=self.name,
                seeds=(),
            )
            for seed in self.seeds
            if seed != self.config.seed
        ]

    def section(self, kind: type[Section]) -> Section:
        return self.config.section(kind)

    def network_dir(self, name: str) -> Path:
        return (self.exp if self.variant is None or name in self.variant.networks else self.main_exp) / name

    @property
    def release(self) -> Path | None:
        return self.choices.release

    @property
    def base(self) -> Path | None:
        """A model folder. MaskGCT's files become one in stage 2."""
        return self.choices.base_model if self.release is None else self.dump / "base"

    @property
    def renders_corpus(self) -> bool:
        return bool(self.config.rendering.phrases)

    @property
    def pretrains_on_speech(self) -> bool:
        """Whether it makes a base like MaskGCT: with no pitch input, and no transcriber."""
        return self.renders_corpus and self.config.rendering.spoken

    @property
    def voices(self) -> Path:
        """The recordings that the open_voices recipe renders from."""
        return Path(self.choices.voices) if self.choices.voices else self.folder.resolve() / "downloads"

    def corpus_roots(self) -> dict[str, Path]:
        folders = {name: self.voices / folder for name, folder in CORPUS_FOLDERS.items() if self.renders_corpus}
        folders |= {name: Path(folder) for name, folder in self.choices.corpora.items()}
        return {name: find_corpus(name, folder) for name, folder in folders.items()}

    def remember(self) -> None:
        """The first run, tagged or not, also sets the choices that later tags start from."""
        if not is_main_process() or (self.makes_table and (self.root / CHOICES_FILE).exists()):
            return
        content: dict[str, Any] = {"choices": as_dict(self.choices)}
        if self.tag is not None and not (self.folder / CHOICES_FILE).exists():
            write_document(self.folder / CHOICES_FILE, "choices", content)
        content |= {"settings": self.settings} | ({} if self.tag is None else {"system": self.system})
        content |= {key: value for key, value in (("from", self.origin), ("seeds", self.seeds)) if value}
        remove_unfinished(self.root, f".{CHOICES_FILE}.*")
        write_document(self.root / CHOICES_FILE, "choices", content)


def tag_dir(workdir: Path, tag: str) -> Path:
    if (
        not re.fullmatch(r"\w[\w.+=-]{0,63}", tag)
        or re.search(r"\.(previous|unfinished|retiring)", tag)
        or tag == UNTAGGED
    ):
        raise SvstkError(f'--tag {tag}: expected a name of letters, digits and ._+=-, other than "{UNTAGGED}".')
    return workdir / _RUNS / tag


def with_tag(error: SvstkError, run: Experiment) -> SvstkError:
    """The error, with the tag in each command that it names."""
    if run.tag is None:
        return error
    return SvstkError(
        re.sub("`(svstk (?:prepare|tokenize|train|decode|eval)[^`]*)`", rf"`\1 --tag {run.tag}`", error.args[0])
    )


def tags_in(workdir: Path) -> list[str]:
    return sorted(path.parent.name for path in (workdir / _RUNS).glob(f"[!.]*/{CHOICES_FILE}"))


def tokenizer_dir(experiment: Experiment) -> Path:
    return experiment.dump / "tokenizer"


def tokens_dir(experiment: Experiment) -> Path:
    return experiment.dump / "tokens"


def default_voice_path(experiment: Experiment) -> Path:
    """What the model sings like with no prompt: a singer of the corpus, unless stage 2 has made a voice apart."""
    apart = experiment.dump / "voice" / VOICE_FILE
    return apart if apart.exists() else tokens_dir(experiment) / VOICE_FILE


def model_dir(experiment: Experiment) -> Path:
    return experiment.system_dir / "model"


def decode_dir(experiment: Experiment) -> Path:
    return experiment.system_dir / "decode"


def report_dir(experiment: Experiment) -> Path:
    return experiment.system_dir / "report"


def open_experiment(
    folder: Path,
    *,
    corpora: Mapping[str, str] | None = None,
    base: str | None = None,
    config: str | None = None,
    test_songs: str | None = None,
    voices: Path | None = None,
    assignments: Sequence[str] = (),
    eval_flags: Mapping[str, object] | None = None,
    jobs: int | None = None,
    system: str | None = None,
    tag: str | None = None,
    phoneme_map: Path | None = None,
    unset: Sequence[str] = (),
    origin: str | None = None,
    seeds: Sequence[int] | None = None,
) -> Experiment:
    """What is not given is what the tag or the folder was last run with, or else the default."""
    own = folder / CHOICES_FILE if tag is None else tag_dir(folder, tag) / CHOICES_FILE
    source = own if origin is None else _origin_file(folder, origin, own)
    path = source if source.exists() else folder / CHOICES_FILE
    stored = read_document(path, "choices") if path.exists() else {"choices": {}}
    earlier = build(Choices, stored.get("choices"), str(path))
    system = system or (origin or "").partition(":")[2] or str(stored.get("system", BASE_SYSTEM))
    check_system(system, "--system")
    flags = {f"eval.{key}": value for key, value in (eval_flags or {}).items() if value is not None}
    remembered = _without(stored.get("settings", {}) if path == source else {}, unset)
    if test_songs is not None:
        remembered.pop("data.test_songs", None)
    remembered |= flags | flatten(parse_overrides(assignments))
    seeds = (stored.get("seeds", ()) if path == source else ()) if seeds is None else seeds
    if seeds and "seed" in flatten(parse_overrides(assignments)) and remembered["seed"] not in seeds:
        raise SvstkError(f"--set seed: this run has the seeds {','.join(map(str, seeds))}. Give --seeds instead.")
    if seeds and remembered.get("seed") not in seeds:
        remembered["seed"] = min(seeds)
    assignments = [f"{key}={json.dumps(value, ensure_ascii=False, default=str)}" for key, value in remembered.items()]
    for name, root in (corpora or {}).items():
        if not root:
            raise SvstkError(f"{flag_of(name)}: the path is empty. Give the corpus's folder, or leave the option out.")
        find_corpus(name, Path(root))
    choices = Choices(
        {name: str(Path(root).resolve()) for name, root in corpora.items()} if corpora else earlier.corpora,
        earlier.is_practice and not corpora,
        earlier.base if base is None else _base_choice(base),
        earlier.config if config is None else _config_choice(config),
        earlier.test_songs if test_songs is None else test_songs,
        earlier.voices if voices is None else str(voices.resolve()),
        BUNDLED_NAME if base == "small" and earlier.base != "small" else earlier.small_is,
        earlier.phoneme_map if phoneme_map is None else str(phoneme_map.resolve()),
        earlier.defaults,
    )
    _check_base_place(choices.base, folder, tag)
    data = {"test_songs": choices.test_songs}
    settings = load_recipe_config(choices.config_name, assignments, choices.base_model, choices.defaults, data=data)
    overrides = list(flatten(parse_overrides(assignments)))
    if test_songs is not None:
        overrides.append("data.test_songs")
    jobs = min(usable_cores(), 8) if jobs is None else jobs
    plain = json.loads(json.dumps(remembered, default=str))
    run = Experiment(folder, choices, settings, jobs, None, tuple(overrides), system, tag, plain)
    run = replace(run, origin=stored.get("from") if path == own else origin, seeds=tuple(seeds) * (len(seeds) > 1))
    for repeat in run.repeats():
        taken = repeat.root / CHOICES_FILE
        if taken.exists() and read_document(taken, "choices").get("from") != run.name:
            raise SvstkError(f'--seeds: the name "{repeat.tag}" is needed, but another run has it. Use another --tag.')
    return run


def _origin_file(folder: Path, origin: str, own: Path) -> Path:
    """The choices that --from means. Each stage gets the option, so those of a run that has begun are its own."""
    if own.exists() and read_document(own, "choices").get("from") == origin:
        return own
    if own.exists() or own.parent == folder:
        raise SvstkError(f"--from {origin}: it starts a new run. Give a --tag that {folder} does not have yet.")
    names = [UNTAGGED] * (folder / CHOICES_FILE).exists() + tags_in(folder)
    if (tag := origin.partition(":")[0]) not in names:
        raise SvstkError(f"--from {origin}: {folder} has no such run. {suggest(origin, names)}")
    return (folder if tag == UNTAGGED else tag_dir(folder, tag)) / CHOICES_FILE


def base_of(model: Path) -> str | None:
    """The base of a model that still lies in its work folder."""
    run = model.resolve().parent
    path = (run.parent if run.name == "exp" else run) / CHOICES_FILE
    if not path.is_file():
        return None
    choices = build(Choices, read_document(path, "choices").get("choices"), str(path))
    return {"small": choices.small_is, NO_BASE: None}.get(choices.base, choices.base)


def _without(settings: Mapping[str, Any], keys: Sequence[str]) -> dict[str, Any]:
    """A key stands for all those in its section too. It may be gone already, as each stage gets the option."""
    return {
        name: value for name, value in settings.items() if not any(f"{name}.".startswith(f"{key}.") for key in keys)
    }


def _check_base_place(base: str, workdir: Path, tag: str | None) -> None:
    path = Path(base)
    result = path.name.partition(".")[0]  # of exp/model.previous too, which is renamed when another is kept
    parents = {"model": workdir / "exp", "base": workdir / "dump"}
    if tag is not None:
        parents = {"model": tag_dir(workdir, tag), "base": tag_dir(workdir, tag) / "dump"}
    if path.is_absolute() and result in parents and path.parent == parents[result].resolve():
        raise SvstkError(
            f"--base {base}: this run would replace the model that it starts from. "
            "Copy the model out of the work folder, or use another --workdir."
        )


def _base_choice(base: str) -> str:
    if base in (NO_BASE, *BASES, release.NAME):
        return base
    return str((Path(base) if release.is_release(Path(base)) else find_model(base)).resolve())


def _config_choice(config: str) -> str:
    """A shipped config is remembered by name, so that the folder outlives this installation."""
    path = find_config(config)
    return next((name for name, shipped in shipped_configs().items() if shipped == path), str(path))
