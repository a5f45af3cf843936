# The default: fine-tuning the bundled base on two CPU cores. Every value is ours, except the loss weights that are not
# named here, which are the paper's. With any other base, this name stands for `small-v2` or `small-v1`.
include: small-v1
prompts: {max_frames: 64, spread: true, drop_probability: 0}
masking: {least_masked: 1, semantic: predicted, formant_weight: 2}
lora: {targets: [q_proj, k_proj, v_proj, o_proj, gate_proj, up_proj, down_proj], dropout: 0}
losses: {label_smoothing: 0} # it would pull the median pitch towards that of all codes

t2s:
  finetune: {steps: 0} # frozen, as in the paper. On minutes of singing, tuning it loses words

s2a_1layer:
  finetune: &finetune
    steps: 100
    batch_size: 16 # 4 for the sequence contrast and 12 for the frame contrast
    transpose: 0
    learning_rate: 1.0e-3
    full_rate_minutes: 2
    schedule: linear
    validate_every: 50
    patience: 1 # a minute of singing is learnt by heart within a hundred steps
s2a_full:
  finetune: {<<: *finetune, steps: 300, learning_rate: 4.0e-3}

# The other keys are the base's own.
decode:
  prompt_frames: 64
  max_frames: 160
  t2s: {steps: [1], one_step_temperature: 0}
  s2a_1layer: {steps: [1]}
  mean_codes: false
