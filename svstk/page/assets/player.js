// Plays the stems together, so that solo and mute act at once.

class Player {
  tracks = new Map(); // by name: its id, buffer and gain
  muted = new Set();
  soloed = new Set();
  loop = null; // [start, end] in seconds
  #context = new AudioContext();
  #sources = [];
  #from = 0;
  #startedAt = 0;

  get isPlaying() {
    return this.#sources.length > 0;
  }

  get duration() {
    return Math.max(0, ...[...this.tracks.values()].map((track) => track.buffer.duration));
  }

  get time() {
    if (!this.isPlaying) return this.#from;
    const time = this.#from + Math.max(this.#context.currentTime - this.#startedAt, 0);
    const { loop, loopStart, loopEnd } = this.#sources[0];
    return loop && time > loopEnd ? loopStart + ((time - loopStart) % (loopEnd - loopStart)) : time;
  }

  // Only the tracks that have changed are fetched.
  async load({ tracks, rate }) {
    const loaded = await Promise.all(tracks.map(async ({ name, id }) => {
      if (this.tracks.get(name)?.id === id) return [name, this.tracks.get(name)];
      const samples = new Int16Array(await (await ask(`track/${id}`)).arrayBuffer());
      const buffer = this.#context.createBuffer(1, samples.length, rate);
      const channel = buffer.getChannelData(0);
      for (let index = 0; index < samples.length; index++) channel[index] = samples[index] / 32768;
      const gain = this.#context.createGain();
      gain.connect(this.#context.destination);
      return [name, { id, buffer, gain }];
    }));
    this.tracks = new Map(loaded);
    this.balance();
    if (this.isPlaying) this.play(this.time);
  }

  clear() {
    this.pause(0);
    this.tracks = new Map();
  }

  isHeard(name) {
    const hasSolo = [...this.tracks.keys()].some((other) => this.soloed.has(other));
    return hasSolo ? this.soloed.has(name) : !this.muted.has(name);
  }

  balance() {
    for (const [name, { gain }] of this.tracks) gain.gain.value = Number(this.isHeard(name));
  }

  // With `until`, it plays that stretch once, and comes back to its start.
  play(from, until = null) {
    const loop = until === null && this.loop && this.loop[0] < this.duration ? this.loop : null;
    const loopEnd = loop && Math.min(loop[1], this.duration);
    if (loop && !(from >= loop[0] && from < loopEnd)) from = loop[0];
    this.pause(from < this.duration ? Math.max(from, 0) : 0);
    this.#context.resume();
    this.#startedAt = this.#context.currentTime + 0.02;
    this.#sources = [...this.tracks.values()].map(({ buffer, gain }) => {
      const source = new AudioBufferSourceNode(this.#context, loop ? { buffer, loop: true, loopStart: loop[0], loopEnd } : { buffer });
      source.connect(gain);
      source.start(this.#startedAt, this.#from, until === null ? undefined : until - this.#from);
      source.onended = () => this.pause(until === null ? 0 : this.#from);
      return source;
    });
  }

  pause(at = this.time) {
    for (const source of this.#sources) {
      source.onended = null;
      source.stop();
    }
    this.#sources = [];
    this.#from = at;
  }

  seek(time) {
    if (this.isPlaying) this.play(time);
    else this.pause(time);
  }
}
