# Two nodes of four GPUs, which share the work folder. On each, add --machine_rank 0 or 1, and --main_process_ip with
# the address of node 0.
compute_environment: LOCAL_MACHINE
distributed_type: MULTI_GPU
num_machines: 2
num_processes: 8
main_process_port: 29500
rdzv_backend: static
same_network: true
gpu_ids: all
