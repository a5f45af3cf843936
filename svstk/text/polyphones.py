"""Chinese characters with several readings, read by their context as songs have them."""

import re

from svstk.text.mandarin import read_characters, simplified

# Per character: its usual reading, then each other one with the words in which it has that. `_` is the character.
# A character may go on in a further line.
_TABLE = """
长 chang zhang:_[大出成满高胖着得辈老]
长 chang zhang:[成生增滋助疯家校班队船兄师酋族团首部厂市县省村年学]_(?![久远夜路河街江空])
长 chang zhang:_相(?![思守依伴忆随])
重 zhong chong:_[来复新逢演现温叠返回生聚拾播启写建归游圆燃头唱见组整蹈申提开阳庆塑遇又]
重 zhong chong:(?<![沉尊珍保慎郑隆稳严])_重|[千万九几双]_|重_
着 zhe zhao:[睡找猜够用犯]不?_(?!我|你)|[点摸见抓买碰得]不_|(?<![看听望想笑唱跟随带陪])_[迷急火凉魔慌]
着 zhe zhuo:[执沉衣附]_|_[落陆装实]
了 le liao:[不未难]_|(?<![为除到成忘过])_[解却结断然无]|_不[起得]|(?<![透证说聪发表光黎天])明_|[一百]_(?=百|$)|_当
弹 tan dan:[子炸导炮枪核流]_|_[药壳头孔幕珠]
还 hai huan:[归偿退奉交返送生]_|_[给债钱原清手]
都 dou du:[首成京古帝]_(?![是在会有不要能已])|_[市城]
没 mei mo:[淹沉埋吞出隐覆湮]_(?!有)|_[收落]
朝 chao zhao:[今一有明]_(?![着向])|_[夕阳霞暮露朝思气]|朝_
行 xing hang:[一两三几银排字]_(?![走动为])|_[业列间]
的 de di:目_|_[确士]
落 luo la:三_四
薄 bo bao:[很太]_(?![情命弱])
模 mo mu:_[样具]|一_一
角 jiao jue:[主配丑]_|_[色逐]
褪 tui tun:后_
露 lu lou:_[面馅脸]
佛 fo fu:[仿彷]_
似 si shi:_的
琢 zhuo zuo:_磨
盛 sheng cheng:_[满饭汤水着]
"""
_ZHU = "_[名作称述]|[名显土原巨编卓昭]_"  # elsewhere 著 is the traditional form of 着
_DOUBTFUL = "长重弹朝行"
_NOUNS_WITH_DI = "[大天土陆草雪满遍落原各此异故圣心境余质产田园基墓营阵]地|地[方球上下面图平铁狱老板址点带心久震毯]"
_ADVERB_TAGS = ("a", "ad", "d", "z", "i", "l", "b", "v", "vd", "o")
_ROWS = [line.split() for line in _TABLE.strip().split("\n")]
_RULES = {
    character: (usual, [tuple(rule.split(":", 1)) for row in _ROWS if row[0] == character for rule in row[2:]])
    for character, usual, *_ in _ROWS
}


def sung_readings(characters: str) -> list[tuple[str, str | None]]:
    """For each character, its toneless pinyin; and the other reading, where the context leaves a doubt."""
    text = simplified(characters)
    text = "".join("着" if c == "著" and not _fits(_ZHU, text, place) else c for place, c in enumerate(text))
    readings: list[tuple[str, str | None]] = [(reading, None) for reading in read_characters(text)]
    for place, character in enumerate(text):
        if character == "地":
            readings[place] = _di_or_de(text, place)
        elif character in _RULES:
            usual, others = _RULES[character]
            found = next((reading for reading, words in others if _fits(words, text, place)), None)
            readings[place] = found or usual, others[0][0] if not found and _stands_alone(text, place) else None
    return readings


def _fits(words: str, text: str, place: int) -> bool:
    return re.search(words, f"{text[max(place - 3, 0) : place]}_{text[place + 1 : place + 4]}") is not None


def _word_at(text: str, place: int) -> tuple[str, str]:
    """The word that holds the character, and its part of speech."""
    import rjieba

    start = max(place - 8, 0)
    for word, tag in rjieba.tag(text[start : place + 8]):
        start += len(word)
        if start > place:
            return word, tag
    return "", ""


def _stands_alone(text: str, place: int) -> bool:
    return text[place] in _DOUBTFUL and len(_word_at(text, place)[0]) == 1


def _di_or_de(text: str, place: int) -> tuple[str, str | None]:
    """It is "de" after a word that tells how something is done."""
    is_doubled = place >= 2 and text[place - 1] == text[place - 2]
    if is_doubled:
        return "de", None
    if place < 2 or _fits(_NOUNS_WITH_DI.replace("地", "_"), text, place):
        return "di", None
    word, tag = _word_at(text, place)
    if len(word) > 1:
        return ("de", None) if word.endswith("地") and tag in ("z", "d", "ad") else ("di", None)
    before, before_tag = _word_at(text, place - 1)
    if len(before) == 1:
        return "di", "de"
    return "de", None if before_tag in _ADVERB_TAGS else "di"
