# TCSinger for two CPU cores; conf/small.yaml includes it. Sizes and schedules are ours.
features: {kind: world}
model:
  content: {units: {hidden_size: 96, num_layers: 2, num_heads: 2}, frame_size: 128, frame_layers: 1}
  timbre_size: 32
  timbre_layers: 1
  style: {hidden_size: 48, wavenet_layers: 3, conv_layers: 1, codebook_size: 64, code_size: 8, weight: 0.02}
  pitch: {hidden_size: 48, num_layers: 4, diffusion: {prediction: sample}}
  decoder: {hidden_size: 128, num_layers: 3, num_heads: 2}
language_model: {hidden_size: 96, num_layers: 3, num_heads: 2}
prompts: {frames: 128, vary: true}
acoustic: &train
  steps: 10500
  batch_size: 16
  max_frames: 128
  optimizer: muon
  learning_rate: 3.0e-3
  weight_decay: 0.03
  schedule: linear
  warmup_steps: 100
  validate_every: 1000
  validation_batches: 8
  keep: last
language: {<<: *train, steps: 4000}
ablation_steps: 800
decode: {steps: 8, temperature: 0, max_frames: 128, prompt_frames: 128, formant_emphasis: 0.6}
