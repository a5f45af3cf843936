# The default with `--base none`: `small`, for networks that start from nothing. Every value is ours.
include: small-v1
# On minutes of singing the validation loss is lowest long before the vowels are distinct.
s2a_full:
  pretrain: {steps: 1000, learning_rate: 3.0e-3, validate_every: 250, keep: last}
decode:
  s2a_full: {one_step_temperature: 0.5} # the plain mean of so unsure a network would blur them again
