# SPSinger for two CPU cores; conf/small.yaml includes it. Every value is ours.
features: {kind: world}
voice_encoder: measured
autoencoder_model: {latent_size: 32, stride: 2, hidden_size: 192, num_layers: 2}
adversary: {weight: 0.001, first_step: 2000, hidden_size: 64}
model:
  content: {units: {hidden_size: 96, num_layers: 2, num_heads: 2}, frame_size: 128, frame_layers: 2}
  global_size: 32
  local: {hidden_size: 32, num_layers: 1, num_heads: 2}
  unet: {widths: [192, 192], blocks: 1, attention_layers: 1, num_heads: 4}
  # The score all but decides a rendered frame, and predicting the frame learns that far sooner than its noise.
  diffusion: {steps: 1000, schedule: scaled_linear, first_beta: 0.0015, last_beta: 0.0195, prediction: sample}
lpam_model: {hidden_size: 64, num_layers: 2, num_heads: 2}
prompts: {long_frames: 320, per_singer: 5, perturbed_semitones: 12}
autoencoder: &train
  steps: 3000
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
speech: {<<: *train, steps: 1000}
singing: {<<: *train, steps: 14500}
lpam: {<<: *train, steps: 1000}
shift: {<<: *train, steps: 1500, batch_size: 32, optimizer: adamw, validate_every: 500}
decode: {steps: 6, max_frames: 128, formant_emphasis: 0.6}
