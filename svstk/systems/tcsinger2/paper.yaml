# TCSinger 2 at the paper's size, for GPUs; conf/paper.yaml includes it. Each value names its origin: a section of the paper,
# the authors' released config, or "ours".
features: {kind: mel, vocoder: microsoft/speecht5_hifigan} # 4.1 has a HiFi-GAN for 48 kHz
encoder_model:
  autoencoder: {latent_size: 20, stride: 2, hidden_size: 384, num_layers: 3, kl_weight: 1.0e-6} # A.1: 25 Hz for its 23; released
  prompt_size: 20 # A.1
  prompt_pooling: 1
  speech_size: 384 # A.1
  text: {hidden_size: 384, num_layers: 2, num_heads: 4} # ours
  language_model: google/flan-t5-large # A.1
  contrast: 1.0 # 3.5
  temperature: 0.07 # released
adversary: {weight: 0.5, first_step: 80001, hidden_size: 256, num_layers: 4} # released; sizes ours
model:
  hidden_size: 768 # A.1
  num_layers: 4 # A.1
  num_heads: 8 # A.1
  content: {units: {hidden_size: 384, num_layers: 4, num_heads: 4}, frame_size: 384, frame_layers: 1} # ours
  # A.1 and A.4. The width is ours, for A.1's 105 M weights in all
  experts: {count: 4, hidden_size: 1408, first_temperature: 2.0, last_temperature: 0.3, balance: 0.1}
  blurred_frames: 2 # 3.2: 8 frames of 5.3 ms
  prediction: velocity # Eq. 2
  drop_prompt: 0.2 # 3.5
  supervision: 1.0 # released
prompts: {frames: 500} # ours
encoders: &train
  steps: 200000 # ours
  batch_size: 32 # ours
  max_frames: 536 # A.1: 10.7 s
  learning_rate: 1.0e-4 # A.1
  warmup_steps: 10000 # A.1
  weight_decay: 0 # A.1: Adam
  schedule: constant # ours
  validate_every: 2000 # ours
  keep: last
flow: {<<: *train, steps: 100000, batch_size: 48, learning_rate: 5.0e-5} # A.1: 64 s on each of eight cards
ablation_steps: 100000
decode: {steps: 25, guidance: 3.0, max_frames: 536, prompt_frames: 500} # A.1; 3.5; as in training
