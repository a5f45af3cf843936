# For a full corpus on GPUs. Its makers publish no training settings, so these are ours; the decoding is theirs.
finetune: {steps: 20000, batch_size: 32, max_frames: 1500, learning_rate: 1.0e-4, warmup_steps: 500, validate_every: 1000}
decode: {steps: 32, guidance: 3}
