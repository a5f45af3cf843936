# The paper's S2A: its batch of 32 is 8 per card. `--ngpu 4` does the same.
compute_environment: LOCAL_MACHINE
distributed_type: MULTI_GPU
num_machines: 1
num_processes: 4
gpu_ids: all
