# The default with `--base mini`: the paper's fine-tuning, at a size for two CPU cores. The strategy, LoRA and the loss
# weights are the paper's, as in `paper`; the sizes, schedules and decoding are ours.
include: "*_small"
prompts: {max_frames: 30}

svt:
  model: {hidden_size: 64, num_layers: 2, num_heads: 4, conv_kernel: 9}
  pretrain: {steps: 400, batch_size: 16, max_frames: 80, optimizer: muon, learning_rate: 3.0e-3, warmup_steps: 30, validate_every: 200}

t2s:
  finetune: {steps: 0} # frozen, as in the paper

s2a_1layer:
  finetune: &finetune
    steps: 800
    batch_size: 16 # 4 for the sequence contrast and 12 for the frame contrast
    max_frames: 60
    learning_rate: 4.0e-3
    schedule: linear
    warmup_steps: 20
    validate_every: 200
    validation_batches: 4
    keep: last
s2a_full:
  finetune: *finetune

decode:
  prompt_frames: 30
  max_frames: 100
  t2s: {steps: [1], one_step_temperature: 0, guidance: 0}
  s2a_1layer: {steps: [4], temperature: 0.3, guidance: 0}
  s2a_full: {steps: [1], one_step_temperature: 0.2, guidance: 0}
