# YingMusic-Singer at the paper's size, for GPUs; conf/paper.yaml includes it. Each value names its origin: a section of the
# paper, the authors' released config, or "ours".
features: {kind: mel, vocoder: microsoft/speecht5_hifigan} # ours: the paper's autoencoder takes waveforms
autoencoder:
  model: {latent_size: 64, stride: 2, hidden_size: 1024, num_layers: 8} # 64 channels: 3; 25 Hz for its 21.5; ours
  train: {steps: 200000, batch_size: 64, max_frames: 200, learning_rate: 2.0e-4, warmup_steps: 2000, validate_every: 5000} # ours
model:
  hidden_size: 1024 # 3
  num_layers: 22 # 3
  num_heads: 16 # 3
  text_size: 512 # 3
  text_layers: 4 # released
  expansion: 2 # released
  position_kernel: 31 # F5-TTS, which 2.1 follows
  position_groups: 16 # F5-TTS
  melody: pitches # 3: 128 channels
  melody_dropout: 0.1 # 3; evenly spaced, as released
  lyric_layout: packed # 2.1
masking:
  least_masked: 0.7 # 3
  drop_context: 0.3 # released
  drop_all: 0.2 # released
  drop_context_lyrics: 0 # 2.1: the prompt's lyrics are always given
  cut_sentences: 0
speech:
  steps: 1000000 # 3
  learning_rate: 1.0e-4 # 3
  <<: &shared
    batch_size: 128 # with the accumulation, about the 1.3 to 1.7 hours of 3
    accumulation: 4
    max_frames: 1500 # 3: clips of up to 30 s
    precision: bf16 # 3
    clip_norm: 1.0 # released
    schedule: linear # F5-TTS
    warmup_steps: 20000 # F5-TTS
    validate_every: 5000 # ours
    keep: last
phase1: {<<: *shared, steps: 240000, learning_rate: 2.5e-5} # 3
phase2: {<<: *shared, steps: 170000, learning_rate: 2.5e-5} # 3
cka: {first_weight: 0.3, last_weight: 0.01, decay_steps: 2000} # 3
grpo:
  <<: *shared
  steps: 1200 # 3
  batch_size: 8 # 3 has 6, which eight processes cannot share
  accumulation: 1
  learning_rate: 7.0e-6 # 3
  warmup_steps: 60 # released
  validate_every: 100 # ours
policy:
  group_size: 8 # 3
  steps: 32 # ours: as in synthesis
  noise_level: 0.8 # 3
  window_first: 1 # 3
  window_size: 8 # 3; released: 2, within steps 1 to 16
  window_last: 8
  clip_low: 0.002 # 3
  clip_high: 0.01 # 3; released: 0.02
  kl_weight: 1.0 # 3
  renew_every: 2 # ours
  rewards: {words: 0.25, melody: 0.25, voice: 0.25, quality: 0.25} # 3: four, equally weighted; the models are ours
decode:
  steps: 32 # 3
  guidance: 3.0 # 3
  time_shift: 0.5 # released
  gap_frames: 25 # released: 0.5 s
  prompt_frames: 750 # 2.4: 15 s
  max_frames: 750 # ours: with the prompt, the 30 s of training
  sentences_at_rests: false # 2.1: all the lyrics at the start of the masked region
  formant_emphasis: 0
