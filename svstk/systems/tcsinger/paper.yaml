# TCSinger at the paper's size, for GPUs; conf/paper.yaml includes it. Each value names its origin: a section of the paper,
# the authors' released config, or "ours".
features: {kind: mel, vocoder: microsoft/speecht5_hifigan} # 4.1 has a HiFi-GAN for 48 kHz
model:
  content: {units: {hidden_size: 320, num_layers: 4, num_heads: 2}, frame_size: 320, frame_layers: 1} # A.3; released
  timbre_size: 320 # released
  timbre_layers: 5 # released
  style:
    hidden_size: 320 # released
    wavenet_layers: 4 # ours
    conv_layers: 5 # released
    codebook_size: 512 # 4.1
    code_size: 64 # released
    commitment: 0.25 # released
    usage_decay: 0.99 # released
    contrast: 1.0 # Eq. 6; released: 0
  pitch: {hidden_size: 192, num_layers: 10, diffusion: {steps: 100, last_beta: 0.06, prediction: epsilon}} # released; Eq. 8
  decoder: {hidden_size: 320, num_layers: 20, num_heads: 2} # released
  decoder_steps: 8 # 3.3; released: 100
language_model: {hidden_size: 512, num_layers: 8, num_heads: 8, transfer_share: 0.5} # 4.1; heads and share ours
prompts: {frames: 500} # released: 10 s
acoustic: &train
  steps: 300000 # 4.1
  adam_beta2: 0.98 # 4.1
  weight_decay: 0 # 4.1: Adam
  learning_rate: 5.0e-4 # released
  warmup_steps: 4000 # released
  clip_norm: 1.0 # released
  max_frames: 800 # released: 16 s
  batch_size: 32 # ours: about the released 64 s on each of four cards
  schedule: inverse_sqrt # ours
  validate_every: 2000 # ours
  keep: last
language: {<<: *train, steps: 100000} # 4.1
ablation_steps: 300000
decode: {steps: 100, temperature: 1.0, max_frames: 800, prompt_frames: 500} # released; ours; as in training
