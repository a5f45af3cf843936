# The training settings of the CoMelSinger paper (IV-B), for GPUs. Keys that are not here keep the defaults in
# docs/configs.md; the loss weights and LoRA's defaults are already the paper's.
tokenizer: {num_codebooks: 12, semantic_size: 8192, fit_minutes: 240} # MaskGCT's counts, on `world` tokens

svt:
  model: {hidden_size: 512, num_layers: 4, num_heads: 8, dropout: 0.1} # III-C
  pretrain: &svt
    steps: 50000
    batch_size: 32
    learning_rate: 1.0e-5
    weight_decay: 0.01
    schedule: cosine
    warmup_steps: 5000
    precision: auto # the paper has fp16, which needs a GPU
    validate_every: 1000 # ours
  finetune: *svt

t2s:
  model: {hidden_size: 1536, num_layers: 16, num_heads: 16} # MaskGCT
  pretrain: &scratch # ours: the paper starts from MaskGCT's weights
    steps: 300000
    learning_rate: 1.0e-4
    schedule: inverse_sqrt
    warmup_steps: 32000
    validate_every: 2000
  finetune: {steps: 0} # the paper keeps T2S frozen

s2a_1layer: &s2a
  model: {hidden_size: 1024, num_layers: 16, num_heads: 16} # MaskGCT
  pretrain: *scratch
  finetune:
    steps: 300000
    batch_size: 32
    learning_rate: 1.0e-5
    schedule: inverse_sqrt
    warmup_steps: 32000
    validate_every: 2000 # ours
s2a_full: *s2a

eval: {metrics: [mcd, f0rmse, singmos, secs], speaker_encoder: wavlm} # IV-C
