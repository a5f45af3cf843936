# For `--base none` with other tokenizers than `world`. Set tokenizer.acoustic, tokenizer.semantic_model, or both.
include: scratch
tokenizer: {num_codebooks: 4}
decode: {mean_codes: false}
