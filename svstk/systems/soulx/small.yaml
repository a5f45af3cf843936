# A short fine-tuning. Every value is ours, and none has been tried on the released weights.
finetune: {steps: 200, batch_size: 4, max_frames: 500, learning_rate: 1.0e-4, warmup_steps: 20, validate_every: 50, validation_batches: 4, patience: 2}
