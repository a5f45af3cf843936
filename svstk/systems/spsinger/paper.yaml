# SPSinger at the paper's size, for GPUs; conf/paper.yaml includes it. Each value names its origin: a section of the paper,
# AudioLDM, which it follows, or "ours".
features: {kind: mel, vocoder: microsoft/speecht5_hifigan} # II-A has DiffSinger's HiFi-GAN
voice_encoder: speechbrain/spkrec-ecapa-voxceleb # II-B
autoencoder_model: {latent_size: 64, stride: 2, hidden_size: 512, num_layers: 6, kl_weight: 1.0e-6} # ours: over time alone
adversary: {weight: 0.05, first_step: 10000, hidden_size: 256, num_layers: 4} # ours
model:
  content: {units: {hidden_size: 256, num_layers: 4, num_heads: 2}, frame_size: 256, frame_layers: 2} # III-B: 256; ours
  global_size: 192 # III-B
  local: {hidden_size: 256, num_layers: 1, num_heads: 8} # III-B
  unet: {widths: [256, 512, 768, 1280], blocks: 2, attention_layers: 2, num_heads: 8} # AudioLDM's 1:2:3:5; ours
  diffusion: {steps: 1000, schedule: scaled_linear, first_beta: 0.0015, last_beta: 0.0195, prediction: epsilon} # AudioLDM; Eq. 3
lpam_model: {hidden_size: 256, num_layers: 4, num_heads: 8} # II-C, III-B
prompts: {long_frames: 9000, perturbed_semitones: 6, per_singer: 200} # III-A: 180 s; II-D; ours
autoencoder: &train
  steps: 50000 # III-B
  batch_size: 48 # III-B
  optimizer: adamw # III-B
  adam_beta2: 0.999 # III-B
  adam_epsilon: 1.0e-9 # III-B
  learning_rate: 1.0e-4 # ours, as are the rest
  warmup_steps: 2000
  max_frames: 750
  validate_every: 2000
  keep: last
speech: {<<: *train, steps: 200000} # III-B
singing: {<<: *train, steps: 50000} # III-B
lpam: {<<: *train, steps: 50000} # III-B
shift: {<<: *train, steps: 10000, keep: best} # ours
decode: {steps: 200, max_frames: 750, prompt_frames: 250} # AudioLDM; ours; III-A: 5 s
