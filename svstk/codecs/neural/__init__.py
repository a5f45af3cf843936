"""Tokenizers on the pretrained networks of transformers: EnCodec, DAC and Mimi; wav2vec 2.0, HuBERT and WavLM."""
