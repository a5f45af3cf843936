"""Tiny random networks of transformers' own classes, saved as a user would have the real ones."""

import torch
import transformers

_CODECS = {
    "encodec": {
        "hidden_size": 8,
        "num_filters": 2,
        "num_lstm_layers": 1,
        "codebook_size": 16,
        "target_bandwidths": [1.5, 3.0],
    },
    "dac": {
        "sampling_rate": 44100,
        "encoder_hidden_size": 2,
        "decoder_hidden_size": 16,
        "n_codebooks": 3,
        "codebook_size": 16,
        "downsampling_ratios": [2, 4, 8, 8],
    },
    "mimi": {
        **dict.fromkeys(("hidden_size", "codebook_dim", "vector_quantization_hidden_dimension", "upsample_groups"), 8),
        **dict.fromkeys(("num_attention_heads", "num_key_value_heads", "num_hidden_layers"), 1),
        **{"num_filters": 2, "intermediate_size": 8, "codebook_size": 16, "num_quantizers": 3, "head_dim": 8},
    },
}


def _saved(kind, folder, **sizes):
    torch.manual_seed(0)
    network = transformers.AutoModel.from_config(
        transformers.AutoConfig.for_model(kind, **sizes), attn_implementation="eager"
    )
    with torch.no_grad():
        for name, weight in network.named_parameters():  # so that the input shows through all the layers
            if kind in _CODECS and name.endswith("bias"):
                weight.zero_()
        for name, buffer in network.named_buffers():  # codebooks start empty
            if name.endswith((".embed", ".embed_sum")):
                buffer.copy_(1e-4 * torch.nn.functional.normalize(torch.randn_like(buffer), dim=1))
    network.eval().save_pretrained(folder)
    return network


def tiny_codec(kind, folder):
    return _saved(kind, folder, **_CODECS[kind])


def tiny_speech_encoder(kind, folder):
    sizes = {"hidden_size": 16, "num_hidden_layers": 1, "num_attention_heads": 2, "intermediate_size": 16}
    _saved(kind, folder, **sizes, conv_dim=[8] * 7, num_conv_pos_embeddings=2, num_conv_pos_embedding_groups=2)
    return str(folder)
