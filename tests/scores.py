"""Score files, written from their formats' specifications without svstk."""

import yaml

FORWARD = '<barline location="left"><repeat direction="forward"/></barline>'
BACKWARD = '<barline><repeat direction="backward"/></barline>'


def note(step="C", quarters=4, *lyrics, extra="", octave=4):
    words = "".join(f'<lyric number="{n}"><text>{text}</text></lyric>' for n, text in enumerate(lyrics, 1) if text)
    pitch = f"<pitch><step>{step}</step><octave>{octave}</octave></pitch>" if step else "<rest/>"
    return f"<note>{extra}{pitch}<duration>{round(2 * quarters)}</duration>{words}</note>"


def ending(number, content):
    sign = f'<barline location="left"><ending number="{number}" type="start"/></barline>'
    return f'{sign}{content}<barline><ending number="{number}" type="stop"/></barline>'


def document(*parts, names=()):
    names = names or [f"Part{n}" for n in range(len(parts))]
    listing = "".join(
        f'<score-part id="P{n}"><part-name>{name}</part-name></score-part>' for n, name in enumerate(names)
    )
    opening = "<attributes><divisions>2</divisions><time><beats>4</beats><beat-type>4</beat-type></time></attributes>"
    bodies = (
        "".join(f'<measure number="{n}">{opening * (n == 1)}{bar}</measure>' for n, bar in enumerate(bars, 1))
        for bars in parts
    )
    music = "".join(f'<part id="P{n}">{body}</part>' for n, body in enumerate(bodies))
    declaration = '<?xml version="1.0" encoding="UTF-8"?>'
    return f"{declaration}<score-partwise><part-list>{listing}</part-list>{music}</score-partwise>"


def rows(score):
    return [(round(n.onset_sec, 6), round(n.duration_sec, 6), n.pitch_midi, n.lyric) for n in score.notes]


def words(score):
    return "".join(n.lyric for n in score.notes)


def direction(content, sound=""):
    return f"<direction><direction-type>{content}</direction-type>{sound}</direction>"


def said(text):
    return direction(f"<words>{text}</words>")


def dynamic(name):
    return direction(f"<dynamics><{name}/></dynamics>")


def marked(name):
    return f"<notations><articulations><{name}/></articulations></notations>"


def in_voice(number, *notes):
    back = "<backup><duration>8</duration></backup>" * (number > 1)
    return back + "".join(notes).replace("</duration>", f"</duration><voice>{number}</voice>")


def write_musicxml(path, *parts, names=()):
    path.write_text(document(*parts, names=names), "utf-8")
    return path


def write_hymn(path):
    """Two bars of whole notes on two staves. Only the soprano has words."""
    women = [in_voice(1, note("C", 4, word, octave=5)) + in_voice(2, note("E")) for word in ("holy", "light")]
    men = [in_voice(1, note("G", octave=3)) + in_voice(2, note("C", octave=3))] * 2
    return write_musicxml(path, women, men, names=("Women", "Men"))


def write_ust(path, *notes):
    """Each note is a lyric, or a lyric and more lines of its block. They are quarter notes on C4, at 120."""
    blocks = (f"[#{n:04d}]\nLength=480\nNoteNum=60\nLyric={text}\n" for n, text in enumerate(notes))
    path.write_text("[#SETTING]\nTempo=120\n" + "".join(blocks), "utf-8")
    return path


def write_ustx(path, *parts, tracks=()):
    """Each part is a list of notes, or a dict with `notes` and `curves`. A note lasts a second, on C4."""
    voice_parts = []
    for number, part in enumerate(parts):
        part = part if isinstance(part, dict) else {"notes": part}
        notes = [note if isinstance(note, dict) else {"lyric": note} for note in part["notes"]]
        notes = [{"position": 960 * n, "duration": 960, "tone": 60} | note for n, note in enumerate(notes)]
        voice_parts.append(part | {"track_no": number, "notes": notes})
    project = {"tempos": [{"position": 0, "bpm": 120}], "tracks": list(tracks), "voice_parts": voice_parts}
    path.write_text(yaml.safe_dump(project, allow_unicode=True), "utf-8")
    return path
