// The page's state, and what its controls do. svstk holds the truth; this shows it.

const PHRASE_GAP_SEC = 0.2;
const PHRASE_REACH_SEC = 3; // on each side of a note, where the tune has no rest
const LONGEST_RECORDING_SEC = 20;
const STEPS = { accompaniment: "Playing the accompaniment", voices: "Singing the parts", sing: "Singing", decode: "Making the sound" };

let state = { score: null };
let song = null; // the last singing
let chosen = { part: null, number: 1 };
let changes = Promise.resolve(); // they reach svstk one at a time, in order
let numChanges = 0;
let isSinging = false;
let wantsPhrase = false;
let recorder = null;

const player = new Player();
const roll = new Roll({
  choose: (note) => choose(note),
  change: (note, values) => correct(() => values, note),
  seek: (seconds) => player.seek(seconds),
  loop: (first, last) => setLoop(first, last),
});

const partNames = () => [...new Set(state.score.notes.map((note) => note.part))];
const notesOf = (part) => state.score.notes.filter((note) => note.part === part);
const noteAt = ({ part, number }) => notesOf(part)[number - 1];
const endOf = (note) => note.onset_sec + note.duration_sec;

function fail(error) {
  $("error").textContent = error ? error.message : "";
  $("error").hidden = !error;
}

// Talking to svstk

function change(request) {
  changes = changes.then(async () => {
    try {
      const answer = await request();
      fail(null);
      numChanges++;
      state = answer;
      sing(); // first, so that svstk works while the roll is drawn
      adopt();
    } catch (error) {
      show();
      fail(error);
    }
  });
}

function adopt() {
  const isNew = chosen.part === null;
  if (state.score) {
    const edited = new Set(state.edits.map((edit) => `${edit.note} ${edit.part}`));
    for (const part of partNames()) {
      notesOf(part).forEach((note, index) => Object.assign(note, { number: index + 1, isEdited: edited.has(`${index + 1} ${part}`) }));
    }
    if (state.changed) chosen = { part: state.changed.part, number: state.changed.note };
    if (!noteAt(chosen)) chosen = { part: partNames()[0], number: 1 };
    wantsPhrase ||= Boolean(state.changed);
  }
  show();
  if (state.score && (state.changed || isNew)) roll.reveal(noteAt(chosen));
}

async function sing() {
  if (isSinging || !state.score) return;
  const sungChanges = numChanges;
  isSinging = true;
  showProgress(null);
  const watch = setInterval(() => get("progress").then(({ progress }) => isSinging && showProgress(progress), () => {}), 400);
  try {
    const answer = await post("sing");
    if (sungChanges === numChanges) await player.load(answer);
    if (sungChanges === numChanges) song = answer;
    if (sungChanges === numChanges && wantsPhrase && !(player.isPlaying && player.loop)) hearPhrase();
  } catch (error) {
    if (sungChanges === numChanges) {
      song = null;
      player.clear();
      fail(error);
    }
  }
  clearInterval(watch);
  isSinging = false;
  if (sungChanges !== numChanges) return sing();
  wantsPhrase = false;
  $("progress").hidden = true;
  $("status").textContent = song ? "Ready" : "Not sung";
  showSong();
}

// `values` is asked only when the changes before it are done, so that quick key presses add up.
function correct(values, at = chosen) {
  const { part, number } = at;
  change(() => post("edit", { part, note: number, ...values(noteAt({ part, number })) }));
}

function upload(kind, file) {
  if (!file) return;
  const form = new FormData();
  form.append("file", file);
  const send = () => (file.size > MAX_UPLOAD_MB * 2 ** 20 ? Promise.reject(new Error(`${file.name} is past the limit of ${MAX_UPLOAD_MB} MB.`)) : post(kind, form));
  change(kind === "score" ? () => opened(send()) : send);
}

async function opened(request) {
  const answer = await request;
  song = null;
  chosen = { part: null, number: 1 };
  $("loop").checked = false;
  $("roll").scrollLeft = 0;
  player.clear();
  player.muted.clear();
  player.soloed.clear();
  return answer;
}

async function download(kind) {
  $("downloads").open = false;
  const response = await ask(`download/${kind}`);
  const [, plain, encoded] = response.headers.get("Content-Disposition").match(/filename="?([^";]*)"?(?:; filename\*=UTF-8''(.*))?/);
  const link = element("a", { href: URL.createObjectURL(await response.blob()), download: encoded ? decodeURIComponent(encoded) : plain });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

async function record() {
  if (recorder) return recorder.stop();
  const stream = await navigator.mediaDevices.getUserMedia({ audio: { echoCancellation: false, noiseSuppression: false } }).catch(() => {
    throw new Error("The microphone cannot be used. Allow it for this page, or choose a file.");
  });
  const pieces = [];
  const limit = setTimeout(() => recorder.stop(), 1000 * LONGEST_RECORDING_SEC);
  player.pause();
  recorder = new MediaRecorder(stream);
  recorder.ondataavailable = (event) => pieces.push(event.data);
  recorder.onstop = () => {
    clearTimeout(limit);
    stream.getTracks().forEach((track) => track.stop());
    recorder = null;
    Object.assign($("record"), { textContent: "Record", ariaPressed: "false" });
    upload("prompt", new File(pieces, `Recording ${state.prompts.length + 1}.${pieces[0].type.match(/mp4|ogg/) ?? "webm"}`));
  };
  recorder.start();
  Object.assign($("record"), { textContent: "Stop recording", ariaPressed: "true" });
}

// Showing

function fillSelect(id, entries, value) {
  $(id).replaceChildren(...entries.map(([key, textContent]) => element("option", { value: key, textContent })));
  $(id).value = value;
}

function show() {
  document.body.classList.toggle("has-score", Boolean(state.score));
  $("welcome").hidden = Boolean(state.score);
  if (!state.score) return;
  const { settings, score } = state;
  document.title = $("title").textContent = state.title;
  fillSelect("model", [...state.models.entries()], settings.model);
  fillSelect("prompt", [["", "Its own voice"], ...state.prompts.entries()], settings.prompt ?? "");
  for (const id of ["transpose", "verse", "language", "harmony", "lyrics"]) $(id).value = settings[id] ?? "";
  $("speed").value = Math.round(100 * settings.speed);
  $("accompaniment").checked = settings.accompaniment;
  for (const box of $("techniques").elements) box.checked = settings.techniques.includes(box.value);
  $("undo").disabled = !state.edits.length;
  $("redo").disabled = !state.can_redo;
  const bars = score.bars.map((bar, index) => [index, bar.number]);
  fillSelect("loop-from", bars, Math.min($("loop-from").value || 0, bars.length - 1));
  fillSelect("loop-to", bars, Math.min($("loop-to").value || 3, bars.length - 1));
  $("loop").disabled = !bars.length;
  showSong(false);
}

function showSong(isFresh = !isSinging) {
  const hadFocus = $("roll").contains(document.activeElement);
  roll.draw(state.score, partNames(), chosen.part, song?.semitones ?? 0);
  roll.showPitch(song && isFresh ? chosen.part : null);
  $("play").disabled = $("hear").disabled = !song;
  const remarks = song?.remarks ?? state.score.remarks;
  $("remarks").replaceChildren(...remarks.map((text) => element("li", { textContent: text[0].toUpperCase() + text.slice(1) })));
  $("remarks-box").hidden = !remarks.length;
  showParts();
  showNote(hadFocus);
  applyLoop();
}

function showParts() {
  const parts = partNames();
  const focused = [...$("parts").querySelectorAll("button")].indexOf(document.activeElement);
  $("parts").replaceChildren(...[...new Set([...parts, ...player.tracks.keys()])].map((part) => {
    const name = element("button", { className: "name", textContent: part, disabled: !parts.includes(part), ariaCurrent: String(part === chosen.part) });
    name.style.setProperty("--colour", parts.includes(part) ? COLOURS[parts.indexOf(part) % COLOURS.length] : "#6b7388");
    name.onclick = () => choose(notesOf(part).find((note) => endOf(note) > noteAt(chosen).onset_sec) ?? notesOf(part)[0]);
    const switches = [["Solo", player.soloed], ["Mute", player.muted]].map(([textContent, set]) =>
      element("button", { textContent, ariaLabel: `${textContent} ${part}`, ariaPressed: String(set.has(part)), onclick() {
        if (!set.delete(part)) set.add(part);
        this.ariaPressed = String(set.has(part));
        player.balance();
      } }));
    const row = element("li");
    row.append(name, ...switches);
    return row;
  }));
  $("parts").querySelectorAll("button")[focused]?.focus();
}

function showNote(takesFocus) {
  const note = noteAt(chosen);
  const numDoubts = state.score.notes.filter((each) => each.doubt).length;
  const isTyping = document.activeElement === $("lyric") && $("lyric").dataset.note === `${note.number} ${note.part}`;
  roll.mark(note, takesFocus);
  $("place").textContent = note.place[0].toUpperCase() + note.place.slice(1);
  if (!isTyping) $("lyric").value = note.written;
  $("lyric").dataset.note = `${note.number} ${note.part}`;
  $("pitch").value = pitchName(note.pitch_midi + (song?.semitones ?? 0));
  $("length").value = `${Number(note.quarters.toFixed(2))} ♩`;
  $("doubt").textContent = note.doubt ?? "";
  $("next-doubt").textContent = `Next of ${numDoubts} to check`;
  $("next-doubt").hidden = !numDoubts;
}

function showProgress(progress) {
  $("progress").hidden = false;
  $("status").textContent = `${STEPS[progress?.[0]] ?? "Singing"}…`;
  if (progress?.[2] > 1) $("progress").value = progress[1] / progress[2];
  else $("progress").removeAttribute("value");
}

function showTime() {
  const clock = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;
  const texts = { clock: `${clock(player.time)} / ${clock(player.duration)}`, play: player.isPlaying ? "Pause" : "Play" };
  for (const [id, text] of Object.entries(texts)) if ($(id).textContent !== text) $(id).textContent = text;
  roll.moveCursor(player.time, player.isPlaying);
  requestAnimationFrame(showTime);
}

// Choosing and hearing

function choose(note) {
  if (!note) return;
  const isOtherPart = note.part !== chosen.part;
  chosen = { part: note.part, number: note.number };
  if (isOtherPart) showSong();
  showNote(true);
  roll.reveal(note);
}

function phrase() {
  const notes = notesOf(chosen.part);
  const note = noteAt(chosen);
  const joins = (index) => notes[index] && notes[index + 1] && notes[index + 1].onset_sec - endOf(notes[index]) < PHRASE_GAP_SEC;
  let [first, last] = [note.number - 1, note.number - 1];
  while (joins(first - 1) && note.onset_sec - notes[first - 1].onset_sec < PHRASE_REACH_SEC / 2) first--;
  while (joins(last) && notes[last + 1].onset_sec - note.onset_sec < PHRASE_REACH_SEC) last++;
  return [notes[first].onset_sec, endOf(notes[last])];
}

function hearPhrase() {
  const [start, end] = phrase();
  player.play(Math.max(start - 0.2, 0), end + 0.2);
}

function setLoop(first, last) {
  $("loop-from").value = first;
  $("loop-to").value = last;
  $("loop").checked = true;
  applyLoop();
}

function applyLoop() {
  const [first, last] = [Number($("loop-from").value), Number($("loop-to").value)].sort((a, b) => a - b);
  const { bars } = state.score;
  const before = String(player.loop);
  player.loop = $("loop").checked && bars[first] && bars[last] ? [bars[first].onset_sec, endOf(bars[last])] : null;
  roll.markLoop(first, player.loop ? last : -1);
  if (player.isPlaying && String(player.loop) !== before) player.play(player.time);
}

function loopPhrase() {
  if ($("loop").checked || $("loop").disabled) return $("loop").click();
  const [start, end] = phrase();
  setLoop(...[start + 0.001, end - 0.001].map((time) => state.score.bars.findLastIndex((bar) => bar.onset_sec <= time)));
}

function nextDoubt() {
  const { notes } = state.score;
  const after = notes.indexOf(noteAt(chosen)) + 1;
  choose([...notes.slice(after), ...notes.slice(0, after)].find((note) => note.doubt));
}

function zoom(factor) {
  const seconds = $("roll").scrollLeft / roll.zoom;
  roll.zoom = Math.min(Math.max(roll.zoom * factor, 20), 600);
  showSong();
  $("roll").scrollLeft = seconds * roll.zoom;
}

// Controls

const step = (by) => choose(notesOf(chosen.part)[chosen.number - 1 + by]);
const raise = (by) => correct((note) => ({ pitch_midi: note.pitch_midi + by }));
const lengthen = (by) => correct((note) => ({ quarters: Math.max(note.quarters + by, 0.125) }));
const ACTIONS = {
  play: () => (player.isPlaying ? player.pause() : player.play(player.time)),
  rewind: () => { player.seek(0); $("roll").scrollLeft = 0; },
  undo: () => change(() => post("undo")),
  redo: () => change(() => post("redo")),
  higher: () => raise(1),
  lower: () => raise(-1),
  longer: () => lengthen(0.25),
  shorter: () => lengthen(-0.25),
  hear: hearPhrase,
  "next-doubt": nextDoubt,
  "zoom-in": () => zoom(1.4),
  "zoom-out": () => zoom(1 / 1.4),
  open: () => $("score-file").click(),
  choose: () => $("prompt-file").click(),
  record: () => record().catch(fail),
};
const KEYS = {
  " ": ACTIONS.play, home: ACTIONS.rewind, p: hearPhrase, l: loopPhrase, n: nextDoubt, enter: () => $("lyric").select(),
  arrowleft: () => step(-1), arrowright: () => step(1), arrowup: ACTIONS.higher, arrowdown: ACTIONS.lower,
  "shift+arrowleft": ACTIONS.shorter, "shift+arrowright": ACTIONS.longer,
  "ctrl+z": ACTIONS.undo, "ctrl+shift+z": ACTIONS.redo, "ctrl+y": ACTIONS.redo,
};
const numberOr = (text) => (text === "" ? null : Number.isNaN(Number(text)) ? text : Number(text));
const SETTINGS = {
  ...Object.fromEntries(["model", "prompt", "transpose", "verse", "language", "harmony"].map((id) => [id, () => numberOr($(id).value)])),
  speed: () => $("speed").value / 100,
  lyrics: () => $("lyrics").value,
  accompaniment: () => $("accompaniment").checked,
  techniques: () => [...$("techniques").elements].filter((box) => box.checked).map((box) => box.value),
};

for (const [id, action] of Object.entries(ACTIONS)) $(id).onclick = action;
for (const [id, read] of Object.entries(SETTINGS)) {
  $(id).onchange = () => {
    const value = read();
    change(() => post("settings", { ...state.settings, [id]: value }));
  };
}
$("loop").onchange = applyLoop;
$("loop-from").onchange = $("loop-to").onchange = () => setLoop($("loop-from").value, $("loop-to").value);
for (const kind of ["score", "prompt"]) {
  $(`${kind}-file`).onchange = ({ target }) => {
    upload(kind, target.files[0]);
    target.value = "";
  };
}
for (const button of document.querySelectorAll("[data-download]")) button.onclick = () => download(button.dataset.download).catch(fail);
for (const button of document.querySelectorAll("[data-example]")) button.onclick = () => change(() => opened(post(`example/${button.dataset.example}`)));

// Leaving the field takes the lyric, whether by Enter, Tab or a click.
$("lyric").onblur = () => {
  const lyric = $("lyric").value;
  if (lyric !== noteAt(chosen).written) correct(() => ({ lyric }));
};
$("note").onsubmit = (event) => {
  event.preventDefault();
  roll.mark(noteAt(chosen), true);
};
$("lyric").onkeydown = (event) => {
  if (event.key !== "Escape") return;
  $("lyric").value = noteAt(chosen).written;
  roll.mark(noteAt(chosen), true);
};

addEventListener("keydown", (event) => {
  const key = (event.ctrlKey || event.metaKey ? "ctrl+" : "") + (event.shiftKey ? "shift+" : "") + event.key?.toLowerCase();
  const isTyping = event.target.matches("input:not([type=checkbox]), textarea, select");
  const isPressing = [" ", "enter"].includes(key) && event.target.matches("button:not(.note), summary, input");
  if (!state.score || !Object.hasOwn(KEYS, key) || isTyping || isPressing || event.altKey) return;
  event.preventDefault();
  KEYS[key]();
});
addEventListener("dragover", (event) => {
  event.preventDefault();
  document.body.classList.add("is-target");
});
addEventListener("dragleave", () => document.body.classList.remove("is-target"));
addEventListener("drop", (event) => {
  event.preventDefault();
  document.body.classList.remove("is-target");
  for (const file of event.dataTransfer.files) upload(/^(audio|video)\/(?!.*(mid|kar))/.test(file.type) ? "prompt" : "score", file);
});

change(() => get("state"));
showTime();
