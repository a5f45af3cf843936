"""A work folder, and the choices that make it one experiment."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from svstk.codecs.maskgct import release
from svstk.common.config import as_dict, build, find_config, flatten, parse_overrides, shipped_configs
from svstk.common.console import is_main_process
from svstk.common.cores import usable_cores
from svstk.common.storage import read_document, remove_unfinished, write_document
from svstk.corpora.readers import find_corpus, flag_of
from svstk.errors import SvstkError
from svstk.inference.model_dir import BASES, VOICE_FILE, find_model
from svstk.recipe.config import RecipeConfig, Section, load_recipe_config
from svstk.registry import BASE_SYSTEM, check_system
from svstk.synthetic.sources import CORPUS_FOLDERS

NO_BASE = "none"
_CHOICES_FILE = "choices.json"


@dataclass(frozen=True)
class Choices:
    """Remembered in the work folder, so that a later stage can be run without repeating them."""

    corpora: dict[str, str] = field(default_factory=dict)
    is_practice: bool = False  # the corpora are the synthetic ones that a first run makes
    base: str = "small"
    config: str | None = None  # by default `paper` for MaskGCT, `scratch` for no base, and otherwise `small`
    test_songs: str | None = None
    voices: str | None = None
    small_is: str = "small-v1"  # which of BASES "small" was when the folder chose it. The first release did not say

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
        return self.config or ("paper" if self.release else "scratch" if self.base == NO_BASE else "small")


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

    @property
    def data(self) -> Path:
        return self.folder / "data"

    @property
    def dump(self) -> Path:
        return self.folder / "dump"

    @property
    def exp(self) -> Path:
        return self.folder / "exp" if self.variant is None else self.variant.folder

    @property
    def system_dir(self) -> Path:
        """Holds the system's `model`, `decode` and `report`."""
        return self.exp if self.system == BASE_SYSTEM else self.exp / self.system

    def section(self, kind: type[Section]) -> Section:
        return self.config.section(kind)

    def network_dir(self, name: str) -> Path:
        return (self.exp if self.variant is None or name in self.variant.networks else self.folder / "exp") / name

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
    def voices(self) -> Path:
        """The recordings that the open_voices recipe renders from."""
        return Path(self.choices.voices) if self.choices.voices else self.folder.resolve() / "downloads"

    def corpus_roots(self) -> dict[str, Path]:
        folders = {name: self.voices / folder for name, folder in CORPUS_FOLDERS.items() if self.renders_corpus}
        folders |= {name: Path(folder) for name, folder in self.choices.corpora.items()}
        return {name: find_corpus(name, folder) for name, folder in folders.items()}

    def remember(self) -> None:
        if is_main_process():
            remove_unfinished(self.folder, f".{_CHOICES_FILE}.*")
            write_document(self.folder / _CHOICES_FILE, "choices", {"choices": as_dict(self.choices)})


def tokenizer_dir(experiment: Experiment) -> Path:
    return experiment.dump / "tokenizer"


def tokens_dir(experiment: Experiment) -> Path:
    return experiment.dump / "tokens"


def default_voice_path(experiment: Experiment) -> Path:
    """What the model sings like with no prompt. A rendered corpus has no singer of its own, and takes one apart."""
    apart = experiment.dump / "voice" / VOICE_FILE
    in_corpus = tokens_dir(experiment) / VOICE_FILE
    return apart if apart.exists() or (experiment.renders_corpus and not in_corpus.exists()) else in_corpus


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
) -> Experiment:
    """What is not given is what the folder was last run with, or else the default."""
    system = system or BASE_SYSTEM
    check_system(system, "--system")
    path = folder / _CHOICES_FILE
    earlier = Choices(small_is="small")
    if path.exists():
        earlier = build(Choices, read_document(path, "choices").get("choices"), str(path))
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
        earlier.small_is if earlier.base == "small" else "small",
    )
    _check_base_place(choices.base, folder)
    data = {"test_songs": choices.test_songs}
    settings = load_recipe_config(
        choices.config_name, assignments, choices.base_model, data=data, eval=eval_flags or {}
    )
    overrides = list(flatten(parse_overrides(assignments)))
    if test_songs is not None:
        overrides.append("data.test_songs")
    jobs = min(usable_cores(), 8) if jobs is None else jobs
    return Experiment(folder, choices, settings, jobs, overrides=tuple(overrides), system=system)


def _check_base_place(base: str, workdir: Path) -> None:
    path = Path(base)
    result = path.name.partition(".")[0]  # of exp/model.previous too, which is renamed when another is kept
    parents = {"model": "exp", "base": "dump"}
    if path.is_absolute() and result in parents and path.parent == (workdir / parents[result]).resolve():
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
