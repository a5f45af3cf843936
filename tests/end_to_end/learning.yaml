# Networks and schedules just large enough to learn one phrase.
include: ../tiny.yaml
tokenizer: {num_codebooks: 3, semantic_size: 8}
svt:
  model: &transformer {hidden_size: 32, num_layers: 1, num_heads: 2}
  pretrain: &short {steps: 60, batch_size: 2, max_frames: 72, transpose: 0, optimizer: adamw, learning_rate: 1.0e-2, schedule: linear, warmup_steps: 5, validate_every: 1000, keep: last}
t2s: &generator {model: *transformer, pretrain: *short, finetune: {steps: 0}}
s2a_1layer: *generator
s2a_full: *generator
spsinger:
  autoencoder_model: &coder {latent_size: 8, hidden_size: 32}
  adversary: {weight: 0}
  model: {content: &content {units: *transformer, frame_size: 32}, unet: {widths: [32, 32]}}
  autoencoder: &long {<<: *short, steps: 150}
  singing: *long
  lpam: {<<: *short, steps: 30}
tcsinger:
  model: {content: *content, decoder: *transformer, pitch: {hidden_size: 16}}
  acoustic: *long
  language: {<<: *short, steps: 30}
tcsinger2:
  encoder_model: {autoencoder: *coder}
  adversary: {weight: 0}
  model: {hidden_size: 32, content: *content}
  encoders: *long
  flow: *long
yingmusic:
  autoencoder: {model: *coder, train: *long}
  model: {hidden_size: 32, text_size: 16, lyric_layout: spread}
  masking: {cut_sentences: 0, drop_all: 0}
  cka: {first_weight: 0, last_weight: 0}
  speech: {steps: 0}
  phase1: {steps: 0}
  phase2: {<<: *short, steps: 300, batch_size: 4}
  grpo: {steps: 0}
  decode: {steps: 8, guidance: 0}
