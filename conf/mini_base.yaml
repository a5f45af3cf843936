# The `mini` base, MaskGCT in miniature: egs/open_voices/run.sh --tag mini --config mini_base. Every value is ours.
include: mini
rendering:
  spoken: true
  phrases: {zh: 2000, en: 1200, ja: 1600} # of about seven seconds each
  english_sentences: 280
tokenizer: {acoustic: residual, num_codebooks: 5, codebook_size: 512, semantic_size: 256, fit_minutes: 60}
half_weights: true

t2s:
  model: {hidden_size: 96, num_layers: 2, num_heads: 3, aligned_phonemes: true}
  pretrain: &pretrain
    steps: 1200
    batch_size: 16
    max_frames: 80
    transpose: 0
    balance_singers: 0
    optimizer: muon
    learning_rate: 3.0e-3
    weight_decay: 0.03
    schedule: linear
    warmup_steps: 100
    validate_every: 400
    validation_batches: 8
    keep: last
s2a_1layer:
  model: &s2a {hidden_size: 128, num_layers: 3, num_heads: 4, aligned_phonemes: false}
  pretrain: {<<: *pretrain, steps: 2400}
  finetune: {steps: 0}
s2a_full:
  model: *s2a
  pretrain: {<<: *pretrain, steps: 2400}
  finetune: {steps: 0}
