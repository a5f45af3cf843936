# The base `small-v2`, the phoneme recognizer and the other small systems: egs/open_voices/run.sh. Every value is ours.
include: small-v1
rendering:
  phrases: {zh: 4600, en: 2400, ja: 900, de: 900, it: 500, es: 400, fr: 700} # of about six seconds each
  english_sentences: 280
  speech_phrases: {zh: 1500, en: 500}
  studio_phrases: {zh: 1000, en: 400, ja: 150}
  styled_phrases: {zh: 4800, en: 2400, ja: 800}
tokenizer: {num_codebooks: 5, codebook_size: 512, semantic_size: 256, fit_minutes: 45}
# A rendered singer has one voice, so a prompt says nothing about her tokens. Real voices as prompts keep the
# networks steady when they meet one.
prompts: {max_frames: 20, stranger_share: 0.8, drop_probability: 0.75}
masking: {least_masked: 1, semantic: predicted, mean_weight: 5}
half_weights: true

# A rendered technique lasts for a whole phrase or for a few notes, and SPSinger would not be told of it.
spsinger: {plain_only: true}
tcsinger: &styled
  prompts: {stranger_share: 1, least_share: 0.95}
tcsinger2: *styled

svt:
  model: {hidden_size: 96, num_layers: 2, num_heads: 4, conv_kernel: 9}
  pretrain: {steps: 400, balance_singers: 0.9, transpose: 9, validate_every: 200}

listener:
  train:
    steps: 4000
    batch_size: 24
    max_frames: 120
    balance_singers: 0.4
    optimizer: muon
    learning_rate: 3.0e-3
    weight_decay: 0.1
    schedule: linear
    validate_every: 500
    keep: last

t2s:
  model: {hidden_size: 128, num_layers: 3, num_heads: 2}
  pretrain: &pretrain
    steps: 2500
    batch_size: 16
    max_frames: 150
    transpose: 3
    balance_singers: 0
    learning_rate: 3.0e-3
    weight_decay: 0.03
    schedule: linear
    warmup_steps: 100
    validate_every: 250
    validation_batches: 8
    keep: last

s2a_1layer:
  model: {hidden_size: 96, num_layers: 3, num_heads: 3}
  pretrain: {<<: *pretrain, steps: 2500}
  finetune: &finetune {steps: 40, max_frames: 150, balance_singers: 0, learning_rate: 1.0e-4, validate_every: 40}

s2a_full:
  model: {hidden_size: 160, num_layers: 3, num_heads: 2}
  pretrain: {<<: *pretrain, steps: 4500}
  finetune: *finetune

# What the rendered singers do at random is not worth drawing, so each network gives its mean, in one step.
decode:
  prompt_frames: 20
  max_frames: 160
  formant_emphasis: 0.9
  mean_codes: true
  median_pitch: true
  prompt_detail: 1
  t2s: {steps: [1], one_step_temperature: 0}
  s2a_1layer: {steps: [1]}
  s2a_full: {steps: [1], one_step_temperature: 1}
