# The paper's config, cut down to a few steps on a CPU with no hub.
include: paper
data: {test_utterances: 1, unseen_pairs: 2}
svt:
  model: {hidden_size: 16, num_layers: 1, num_heads: 2}
  pretrain: &brief {steps: 2, batch_size: 8, max_frames: 60, learning_rate: 1.0e-3, warmup_steps: 1, validation_batches: 1, precision: "no"}
  finetune: *brief
s2a_1layer: {finetune: *brief}
s2a_full: {finetune: *brief}
lora: {rank: 2}
decode: {t2s: {steps: [2]}, s2a_1layer: {steps: [2]}, s2a_full: {steps: [2, 1]}}
eval: {metrics: [mcd, f0rmse, secs], speaker_encoder: ge2e, examples: 1}
