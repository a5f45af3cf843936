# YingMusic-Singer for two CPU cores; conf/small.yaml includes it. Sizes and schedules are ours. What is not named here is
# the paper's, as in paper.yaml.
features: {kind: world}
autoencoder:
  model: {latent_size: 32, stride: 2, hidden_size: 192, num_layers: 2}
  train: &train
    steps: 2500
    batch_size: 16
    max_frames: 200
    balance_singers: 0.2
    optimizer: muon
    learning_rate: 2.0e-3
    schedule: linear
    warmup_steps: 100
    validate_every: 500
    validation_batches: 8
    keep: last
model:
  hidden_size: 192
  num_layers: 4
  num_heads: 4
  text_size: 96
  text_layers: 2
  position_kernel: 15
  position_groups: 192
  lyric_layout: spread
masking: {drop_all: 0.1, drop_context_lyrics: 0.5, cut_sentences: 0.6}
speech: {<<: *train, steps: 2000, balance_singers: 0, schedule: cosine}
phase1: {<<: *train, steps: 5000}
phase2: {<<: *train, steps: 7000}
cka: {decay_steps: 500}
grpo:
  steps: 900
  batch_size: 4
  max_frames: 160
  learning_rate: 1.0e-4
  schedule: linear
  warmup_steps: 10
  validate_every: 100
  validation_batches: 24
  keep: last
# At the paper's kl_weight of 1, so short a run barely leaves phase 2.
policy: {steps: 10, window_size: 2, window_first: 1, window_last: 5, kl_weight: 0.02}
decode:
  steps: 16
  prompt_frames: 40
  gap_frames: 5
  max_frames: 160
  sentences_at_rests: true
  formant_emphasis: 0.6
