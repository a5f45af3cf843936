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
