# TCSinger 2 for two CPU cores; conf/small.yaml includes it. Sizes and schedules are ours.
features: {kind: world}
encoder_model:
  autoencoder: {latent_size: 32, stride: 2, hidden_size: 192, num_layers: 2}
  prompt_size: 32
  prompt_pooling: 4
  speech_size: 48
  text: {hidden_size: 48, num_layers: 2, num_heads: 2}
  language_model: words
  contrast: 0.003 # beside an error that soon falls to 0.002
adversary: {weight: 0.001, first_step: 1700, hidden_size: 64}
model:
  hidden_size: 160
  num_layers: 3
  num_heads: 4
  content: {units: {hidden_size: 96, num_layers: 2, num_heads: 2}, frame_size: 128, frame_layers: 2}
  experts: {count: 2, hidden_size: 128, balance: 0.01}
  blurred_frames: 2
  prediction: sample # as for SPSinger
  time_shift: 0.3
  supervision: 0.1
prompts: {frames: 128, vary: true}
encoders: &train
  steps: 2500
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
flow: {<<: *train, steps: 11000}
ablation_steps: 1000
decode: {steps: 6, guidance: 1.5, max_frames: 128, prompt_frames: 128, formant_emphasis: 0.6}
