# The bundled `small` base: egs/open_voices/run.sh --tag small --config takes. Every value is ours.
include: small-v1
rendering:
  phrases: {en: 4096, zh: 4096, de: 1024, ja: 640, it: 384, es: 384, fr: 512} # of about five seconds each
  held_out_phrases: 16
  recorded_takes: {librispeech: 251, kerstin: 600, yue_tan: 3000, chen_wang: 863, yuki: 267}
  take_voices:
    ja: {jf_alpha: 24, jm_kumo: 16, jf_gongitsune: 16}
    it: {if_sara: 32, im_nicola: 24}
    es: {ef_dora: 32, em_alex: 24}
    fr: {ff_siwis: 64}
    en: {
      af_nova: 16, am_echo: 16, bf_isabella: 16, bm_fable: 16, af_alloy: 16, bm_daniel: 16,
      am_michael: 24, af_bella: 24, am_fenrir: 24, af_sarah: 24, am_puck: 24, bf_emma: 24, bm_george: 24, af_aoede: 24,
      am_onyx: 24, af_kore: 24, am_liam: 24, af_heart: 24,
    }
tokenizer: {acoustic: fine, num_codebooks: 16, codebook_size: 512, semantic_size: 256, fit_minutes: 15}
prompts: {max_frames: 64, spread: true, drop_probability: 0}
masking: {least_masked: 1, semantic: predicted, formant_weight: 2}
losses: {label_smoothing: 0} # it would pull the median pitch towards that of all codes
half_weights: true

svt:
  pretrain: {steps: 400, balance_singers: 0, transpose: 9, validate_every: 200}

t2s:
  pretrain: &pretrain
    steps: 500
    max_frames: 150
    transpose: 3
    balance_singers: 0
    learning_rate: 3.0e-3
    weight_decay: 0.03
    schedule: linear
    warmup_steps: 50
    validate_every: 250
    validation_batches: 6
    keep: last

s2a_1layer:
  model: {hidden_size: 96, num_layers: 3, num_heads: 3}
  pretrain: {<<: *pretrain, steps: 2000}
  finetune: &finetune {steps: 40, max_frames: 150, balance_singers: 0, learning_rate: 1.0e-4, validate_every: 40}

s2a_full:
  model: {hidden_size: 160, num_layers: 3, num_heads: 2, whole_spectra: true}
  pretrain: {<<: *pretrain, steps: 8000}
  finetune: *finetune

# What a speaker does at random is not worth drawing, so each network gives the middle of it, in one step.
decode:
  prompt_frames: 64
  spread_prompt: true
  max_frames: 160
  formant_emphasis: 1.4
  median_pitch: true
  t2s: {steps: [1], one_step_temperature: 0}
  s2a_1layer: {steps: [1]}
