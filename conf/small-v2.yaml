# Fine-tuning the base `small-v2` on two CPU cores. Every value is ours, except the loss weights that are not named
# here, which are the paper's.
include: small-v1
prompts: {max_frames: 20, drop_probability: 0.75}
masking: {least_masked: 1, semantic: predicted, mean_weight: 5}
losses: {label_smoothing: 0} # it would pull the mean spectrum towards that of all codes

t2s:
  finetune: {steps: 0} # frozen, as in the paper. On minutes of singing, tuning it loses words

s2a_1layer:
  finetune: &finetune
    steps: 200
    batch_size: 16 # 4 for the sequence contrast and 12 for the frame contrast
    transpose: 0
    learning_rate: 1.0e-3
    full_rate_minutes: 12 # from a minute, S2A learns only a blur. The model's memory of its singer serves then
    schedule: linear
    validate_every: 100
s2a_full:
  finetune: *finetune

decode:
  prompt_frames: 20
  max_frames: 160
  formant_emphasis: 0.9
  mean_codes: true
  median_pitch: true
  prompt_detail: 1
  memory_sec: 240
  t2s: {steps: [1], one_step_temperature: 0}
  s2a_1layer: {steps: [1]}
  s2a_full: {steps: [1], one_step_temperature: 1}
