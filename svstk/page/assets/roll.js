// The piano roll: bars, notes, and the sung pitch of the chosen part.

const ROW = 18; // pixels for a semitone
const TILE_SEC = 10; // the sung pitch is fetched in pieces, as they come into view
const PITCH_STEP_SEC = 0.02;
const NAMES = ["C", "C♯", "D", "E♭", "E", "F", "F♯", "G", "A♭", "A", "B♭", "B"];
const COLOURS = ["#62d2c3", "#8fa8ff", "#f59ac8", "#c5d86d", "#c79bf2", "#6fc3f7"];
const pitchName = (midi) => NAMES[((midi % 12) + 12) % 12] + (Math.floor(midi / 12) - 1);
const isBlack = (midi) => NAMES[((midi % 12) + 12) % 12].length > 1;
const phonemesOf = (note) => note.phonemes.map((name) => name.split("_").pop()).join(" ");

class Roll {
  zoom = 130; // pixels for a second
  #top = 84;
  #semitones = 0;
  #buttons = new Map();
  #sung = null; // the name of the voice whose pitch is drawn
  #tiles = new Set();

  // `on` has choose(note), change(note, values), seek(seconds) and loop(firstBar, lastBar).
  constructor(on) {
    this.on = on;
    this.bars = [];
    $("roll").style.setProperty("--row", `${ROW}px`);
    $("roll").addEventListener("scroll", () => this.#fetchPitch());
    addEventListener("resize", () => this.#fetchPitch());
    $("ruler").addEventListener("pointerdown", (event) => this.#dragRuler(event));
  }

  draw({ notes, bars }, parts, part, semitones) {
    const end = notes.reduce((last, note) => Math.max(last, note.onset_sec + note.duration_sec), 0);
    const pitches = [...new Set(notes.map((note) => note.pitch_midi + semitones))];
    const spare = Math.max(3, Math.ceil((($("roll").clientHeight - 40) / ROW - Math.max(...pitches) + Math.min(...pitches)) / 2));
    this.bars = bars;
    this.#top = Math.max(...pitches) + spare;
    this.#semitones = semitones;
    const rows = Array.from({ length: this.#top - Math.min(...pitches) + spare }, (_, row) => this.#top - row);
    const width = Math.max((Math.max(end, bars.at(-1)?.onset_sec ?? 0) + 4) * this.zoom, $("roll").clientWidth - 44);
    $("grid").style.width = `${width}px`;
    $("ruler").style.width = `${width + 44}px`;
    this.#fill("keys", rows.map((midi) => element("div", { className: isBlack(midi) ? "black" : "", textContent: midi % 12 ? "" : pitchName(midi) })));
    this.#fill("ruler", bars.map((bar) => element("span", { textContent: bar.number }, { left: bar.onset_sec * this.zoom, width: bar.duration_sec * this.zoom })));
    this.#fill("lines", [
      ...rows.filter(isBlack).map((midi) => element("div", { className: "black" }, { top: this.#y(midi) })),
      ...bars.flatMap((bar) => Array.from({ length: Math.min(Math.ceil(bar.beats), 16) }, (_, beat) =>
        element("div", { className: beat ? "beat" : "bar" }, { left: (bar.onset_sec + (beat * bar.duration_sec) / bar.beats) * this.zoom }))),
    ]);
    this.#buttons = new Map(notes.map((note, index) => [note, this.#button(note, notes[index + 1], parts.indexOf(note.part), note.part === part)]));
    this.#fill("notes", this.#buttons.values());
    this.showPitch(null);
  }

  #fill(id, children) {
    $(id).replaceChildren();
    for (const child of children) $(id).append(child);
  }

  #y(midi) {
    return (this.#top - midi) * ROW;
  }

  #button(note, next, partNumber, isActive) {
    const midi = note.pitch_midi + this.#semitones;
    const isInLine = next?.part === note.part && Math.abs(next.pitch_midi - note.pitch_midi) < 2;
    const room = isInLine ? next.onset_sec - note.onset_sec : 5; // for its labels
    const button = element("button", { className: "note", tabIndex: -1, title: note.doubt ?? "" }, {
      left: note.onset_sec * this.zoom, top: this.#y(midi), width: Math.max(note.duration_sec * this.zoom, 4), "--room": room * this.zoom - 4,
    });
    button.style.setProperty("--colour", COLOURS[partNumber % COLOURS.length]);
    button.ariaLabel = [note.written, pitchName(midi), note.place, note.part, note.doubt].filter(Boolean).join(", ");
    button.classList.toggle("is-active", isActive);
    button.classList.toggle("is-doubtful", Boolean(note.doubt));
    button.classList.toggle("is-edited", note.isEdited);
    if (isActive) button.append(element("b", { textContent: note.written || "la" }), element("i", { textContent: phonemesOf(note) }));
    button.addEventListener("pointerdown", (event) => isActive && this.#dragNote(event, note, button));
    button.addEventListener("click", () => this.on.choose(note));
    button.addEventListener("dblclick", () => $("lyric").select());
    return button;
  }

  mark(chosen, takesFocus) {
    for (const [note, button] of this.#buttons) {
      button.ariaCurrent = String(note === chosen);
      button.tabIndex = note === chosen ? 0 : -1;
    }
    if (takesFocus) this.#buttons.get(chosen)?.focus({ preventScroll: true });
  }

  reveal(note) {
    const button = this.#buttons.get(note);
    const roll = $("roll");
    const [x, y] = [button.offsetLeft - roll.scrollLeft, button.offsetTop - roll.scrollTop];
    if (x < 0 || x > roll.clientWidth - 120) roll.scrollLeft += x - roll.clientWidth / 3;
    if (y < 2 * ROW || y > roll.clientHeight - 5 * ROW) roll.scrollTop += y - roll.clientHeight / 2;
  }

  markLoop(first, last) {
    [...$("ruler").children].forEach((bar, index) => bar.classList.toggle("is-looped", index >= first && index <= last));
  }

  moveCursor(seconds, follows) {
    const x = seconds * this.zoom;
    const { scrollLeft, clientWidth } = $("roll");
    $("cursor").style.transform = `translateX(${x}px)`;
    if (follows && (x < scrollLeft || x > scrollLeft + clientWidth - 90)) $("roll").scrollLeft = x - 40;
  }

  showPitch(voice) {
    this.#sung = voice;
    this.#tiles = new Set();
    $("curve").replaceChildren();
    this.#fetchPitch();
  }

  async #fetchPitch() {
    const tiles = this.#tiles;
    const { scrollLeft, clientWidth } = $("roll");
    const [first, last] = [scrollLeft, scrollLeft + clientWidth].map((x) => Math.floor(x / this.zoom / TILE_SEC));
    for (let tile = first; this.#sung && tile <= last && tiles === this.#tiles; tile++) {
      if (tiles.has(tile)) continue;
      tiles.add(tile);
      const start = tile * TILE_SEC;
      const { midi } = await get(`pitch/${start}/${start + TILE_SEC}?voice=${encodeURIComponent(this.#sung)}`).catch(() => ({ midi: [] }));
      const steps = midi.map((pitch, index) => {
        const joins = Math.abs(pitch - midi[index - 1]) < 5;
        return pitch ? `${joins ? "L" : "M"}${(start + index * PITCH_STEP_SEC) * this.zoom} ${this.#y(pitch - 0.5)}` : "";
      });
      const path = document.createElementNS($("curve").namespaceURI, "path");
      path.setAttribute("d", steps.join(""));
      if (tiles === this.#tiles) $("curve").append(path);
    }
  }

  #drag(event, target, moved, dropped) {
    target.setPointerCapture(event.pointerId);
    target.onpointermove = moved;
    target.onlostpointercapture = () => {
      target.onpointermove = target.onlostpointercapture = null;
      dropped();
    };
  }

  // Its right edge sets the length, and the rest of it the pitch.
  #dragNote(down, note, button) {
    const isAtEdge = button.getBoundingClientRect().right - down.clientX < 7 && button.offsetWidth > 14;
    const quarter = (note.duration_sec / note.quarters) * this.zoom;
    let values = null;
    this.#drag(down, button, (event) => {
      const steps = Math.round(isAtEdge ? (4 * (event.clientX - down.clientX)) / quarter : (down.clientY - event.clientY) / ROW);
      const quarters = Math.max(note.quarters + steps / 4, 0.125);
      values = steps ? (isAtEdge ? { quarters } : { pitch_midi: note.pitch_midi + steps }) : null;
      if (isAtEdge) button.style.width = `${quarters * quarter}px`;
      else button.style.top = `${this.#y(note.pitch_midi + this.#semitones + steps)}px`;
    }, () => values && this.on.change(note, values));
  }

  // A click moves the cursor, and a drag loops the bars that it crosses.
  #dragRuler(down) {
    const seconds = (event) => Math.max((event.clientX - $("grid").getBoundingClientRect().left) / this.zoom, 0);
    const barAt = (event) => Math.max(this.bars.findLastIndex((bar) => bar.onset_sec <= seconds(event)), 0);
    const first = barAt(down);
    let range = null;
    this.#drag(down, $("ruler"), (event) => {
      if (Math.abs(event.clientX - down.clientX) < 8 || !this.bars.length) return;
      range = [Math.min(first, barAt(event)), Math.max(first, barAt(event))];
      this.markLoop(...range);
    }, () => (range ? this.on.loop(...range) : this.on.seek(seconds(down))));
  }
}
