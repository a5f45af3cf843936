# Small networks on `world` tokens, for two CPU cores: the default for the base `small-v1`, and what the other small
# configs build on. Every value is ours, except the loss weights, which are the paper's. `model` and `pretrain` apply
# with `--base none`; a base brings its own sizes.
include: "*_small" # each system's own small.yaml
seed: 0
tokenizer: {num_codebooks: 8, semantic_size: 256, fit_minutes: 20}
prompts: {max_frames: 40}

svt:
  model: {hidden_size: 96, num_layers: 2, num_heads: 4, conv_kernel: 9}
  pretrain: &pretrain
    steps: 300
    batch_size: 16
    max_frames: 160
    transpose: 5
    balance_singers: 0.5
    optimizer: muon
    learning_rate: 2.0e-3
    schedule: cosine
    warmup_steps: 30
    validate_every: 100
    validation_batches: 4
  finetune: &finetune
    steps: 60
    batch_size: 32 # 8 for the sequence contrast and 24 for the frame contrast
    max_frames: 100
    transpose: 3
    balance_singers: 0.5
    learning_rate: 5.0e-4
    schedule: inverse_sqrt
    warmup_steps: 10
    validate_every: 30
    validation_batches: 2

t2s:
  model: &generator {hidden_size: 128, num_layers: 3, num_heads: 2, aligned_phonemes: true}
  pretrain: {<<: *pretrain, steps: 150, warmup_steps: 20, validate_every: 50}
  finetune: {<<: *finetune, learning_rate: 1.0e-4} # a higher rate raises MCD on a small corpus

s2a_1layer:
  model: *generator
  pretrain: {<<: *pretrain, steps: 500}
  finetune: *finetune

s2a_full:
  model: *generator
  pretrain: {<<: *pretrain, steps: 400, warmup_steps: 20}
  finetune: {<<: *finetune, learning_rate: 2.0e-3}

decode:
  prompt_frames: 40
  max_frames: 200
  t2s: {steps: [4], temperature: 0.3, guidance: 0}
  s2a_1layer: {steps: [4], temperature: 0.3, guidance: 0}
  s2a_full: {steps: [1], one_step_temperature: 1.0, guidance: 0}
  mean_codes: true # on minutes of real singing the finer codes are unpredictable, and drawing them adds noise
