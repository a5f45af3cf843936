# CoMelSinger as its paper trains it, on GPUs: the default with a MaskGCT base. Each value names its origin: a section
# of the paper, MaskGCT's release, or "ours" where neither gives one.
include: "*_paper" # each system's own paper.yaml
data: {test_utterances: 50, num_unseen_singers: 20} # IV-A
decode_timing: labels # IV-A: the test sets are sung from the corpora's own labels

svt:
  model: {hidden_size: 512, num_layers: 4, num_heads: 8, conv_kernel: 0, dropout: 0.1} # III-C; dropout IV-B
  pretrain: &svt
    steps: 50000 # IV-B, which also says 100 epochs
    batch_size: 32 # IV-B
    optimizer: adamw # IV-B
    learning_rate: 1.0e-5 # IV-B
    weight_decay: 0.01 # IV-B
    schedule: cosine # IV-B
    warmup_steps: 5000 # IV-B
    precision: fp16 # IV-B
    max_frames: 1500 # ours: whole utterances
    validate_every: 1000 # ours
  finetune: *svt # for the last row of Table VI

t2s:
  model: {hidden_size: 1536, num_layers: 16, num_heads: 16, aligned_phonemes: false} # MaskGCT
  pretrain: &scratch # ours, for --base none
    steps: 300000
    learning_rate: 1.0e-4
    schedule: inverse_sqrt
    warmup_steps: 32000
    validate_every: 2000
  finetune: {steps: 0} # IV-B: only S2A is trained

s2a_full: &s2a
  model: {hidden_size: 1024, num_layers: 16, num_heads: 16, aligned_phonemes: false} # MaskGCT
  pretrain: *scratch
  finetune:
    steps: 300000 # IV-B
    batch_size: 32 # IV-B: over four GPUs
    optimizer: adamw # IV-B
    learning_rate: 1.0e-5 # IV-B
    schedule: inverse_sqrt # IV-B
    warmup_steps: 32000 # IV-B
    weight_decay: 0.01 # ours: as for SVT
    clip_norm: 1.0 # IV-B clips; the norm is ours
    precision: auto # ours: bf16 on the paper's cards
    max_frames: 1000 # ours: with the prompt, MaskGCT's 30 s
    validate_every: 2000 # ours
s2a_1layer: *s2a # ours: the paper does not mention this network

prompts: {drop_probability: 0.15, max_frames: 500} # MaskGCT; ours
tuning: {strategy: lora} # III-D
lora: {rank: 16, alpha: 32, dropout: 0.1, targets: [q_proj, k_proj, v_proj, o_proj]} # V-D c; dropout IV-B too

losses:
  contrastive: 0.1 # IV-B: λ_CL
  sequence: 0.5 # IV-B: λ_SCL
  frame: 1.0 # IV-B: λ_FCL
  svt: 0.2 # IV-B: λ_SVT
  segment: 0.5 # IV-B: λ_seg
  duration: 0.3 # IV-B: λ_dur
  label_smoothing: 0.1 # IV-B
  sequence_share: 0.25 # IV-B: 8 of 32
  perturbed_share: 0.5 # III-B
  perturbed_semitones: 6 # III-B
  mask: 1.0 # ours
  temperature: 0.07 # ours
  alpha: 0.5 # ours
  margin: 0.5 # ours

decode: # MaskGCT, which III-D follows
  t2s: {steps: [25], temperature: 0.9, guidance: 2.5}
  s2a_1layer: {steps: [25], temperature: 1.5, guidance: 2.5}
  s2a_full: {steps: [10, 1], temperature: 1.5, guidance: 2.5}

eval: {metrics: [mcd, f0rmse, singmos, secs], speaker_encoder: wavlm} # IV-C
tokenizer: {num_codebooks: 12, semantic_size: 8192, fit_minutes: 240} # MaskGCT's counts, for --base none
