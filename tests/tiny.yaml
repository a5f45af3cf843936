# Networks just large enough to run every stage.
include: small
tokenizer: {num_codebooks: 3, semantic_size: 16}
svt:
  model: {hidden_size: 16, num_layers: 1, num_heads: 2}
  pretrain: &brief {steps: 4, batch_size: 8, max_frames: 60, warmup_steps: 1, validate_every: 2, validation_batches: 1, precision: "no"}
  finetune: *brief
t2s: &generator
  model: {hidden_size: 16, num_layers: 1, num_heads: 2}
  pretrain: *brief
  finetune: *brief
s2a_1layer: *generator
s2a_full: *generator
lora: {rank: 2}
eval: {examples: 1}
yingmusic:
  autoencoder: {model: {latent_size: 4, hidden_size: 16, num_layers: 1}, train: *brief}
  model: {hidden_size: 16, num_layers: 1, num_heads: 2, text_size: 8, text_layers: 1, position_groups: 4}
  speech: *brief
  phase1: *brief
  phase2: *brief
  grpo: {<<: *brief, batch_size: 2}
  policy: {group_size: 2, steps: 4, window_last: 3}
  decode: {steps: 2}
spsinger:
  autoencoder_model: &coder {latent_size: 4, hidden_size: 16, num_layers: 1}
  adversary: &adversary {first_step: 2, hidden_size: 8, num_layers: 1}
  model:
    content: &content {units: &transformer {hidden_size: 16, num_layers: 1, num_heads: 2}, frame_size: 16, frame_layers: 1}
    local: *transformer
    unet: {widths: [16, 16]}
  lpam_model: *transformer
  prompts: {long_frames: 100, per_singer: 2}
  autoencoder: *brief
  speech: {<<: *brief, steps: 0}
  singing: *brief
  lpam: *brief
  shift: *brief
  decode: {steps: 2}
tcsinger:
  model: {content: *content, style: {hidden_size: 8, wavenet_layers: 1}, pitch: {hidden_size: 8, num_layers: 1}, decoder: *transformer, decoder_steps: 2}
  language_model: *transformer
  acoustic: *brief
  language: *brief
  ablation_steps: 2
  decode: {steps: 2}
tcsinger2:
  encoder_model: {autoencoder: *coder, speech_size: 8, text: *transformer}
  adversary: *adversary
  model: {hidden_size: 16, num_layers: 2, num_heads: 2, content: *content, experts: {hidden_size: 8}}
  encoders: *brief
  flow: *brief
  ablation_steps: 2
  decode: {steps: 2}
soulx:
  finetune: {<<: *brief, learning_rate: 0.01}
  decode: {steps: 2}
