"""Settings of the rendered corpus."""

from dataclasses import dataclass, field

from svstk.common.config import require, require_positive

LANGUAGES = ("zh", "ja", "en", "de", "it", "es", "fr")  # Latin has no sound that Italian and German lack
TAKE_LANGUAGES = ("en", "ja", "it", "es", "fr")  # those that `kokoro.py` can spell


@dataclass(frozen=True)
class RenderingConfig:
    phrases: dict[str, int] = field(default_factory=dict)  # per language; empty in every recipe but open_voices
    speech_phrases: dict[str, int] = field(
        default_factory=dict
    )  # for the phoneme recognizer, and for speech pretraining
    studio_phrases: dict[str, int] = field(default_factory=dict)  # for the phoneme recognizer
    styled_phrases: dict[str, int] = field(default_factory=dict)  # for SPSinger and the TCSingers
    held_out_phrases: int = 48  # per language, for each of the dev and test sets
    english_sentences: int = 200  # that Kokoro speaks
    curve_steps: int = 4000  # of training the typical curves on the real singing
    other_sentences: int = 140  # that it speaks in each of Japanese, Italian, Spanish and French
    spoken: bool = False  # the phrases are speech in many voices, for a base that has no pitch input
    # A corpus of whole takes. Per language, how many sentences Kokoro speaks in each of its voices:
    take_voices: dict[str, dict[str, int]] = field(default_factory=dict)
    recorded_takes: dict[str, int] = field(default_factory=dict)  # the most files of each of `recordings.RECORDINGS`
    held_out_voices: int = 8  # the first of those, whose voices sing the dev and test sets

    @property
    def sings_takes(self) -> bool:
        return bool(self.take_voices or self.recorded_takes)

    def __post_init__(self) -> None:
        require_positive(self, "held_out_phrases", "english_sentences", "other_sentences", "curve_steps")
        require_positive(self, "held_out_voices")
        require(set(self.phrases) <= set(LANGUAGES), f"the languages of phrases are {', '.join(LANGUAGES)}")
        for name in ("speech_phrases", "studio_phrases", "styled_phrases"):
            require(getattr(self, name).keys() <= self.phrases.keys(), f"{name} may name only the languages of phrases")
        if self.sings_takes:
            require(
                set(self.take_voices) <= set(TAKE_LANGUAGES),
                f"the languages of take_voices are {', '.join(TAKE_LANGUAGES)}",
            )
            counts = [*self.recorded_takes.values(), *(n for each in self.take_voices.values() for n in each.values())]
            require(min(counts, default=0) > 0, "take_voices and recorded_takes need counts above 0")
            require(bool(self.phrases) and not self.spoken, "takes are sung, so they need phrases, and spoken false")
        else:
            require(not self.phrases or "zh" in self.phrases, "phrases must include zh, which sets the neutral voice")
