# accelerate launch --config_file conf/accelerate/one_gpu.yaml -m svstk train-s2a
# Precision is not set in these files: each network's `precision` key decides it.
compute_environment: LOCAL_MACHINE
distributed_type: "NO"
num_machines: 1
num_processes: 1
gpu_ids: "0"
