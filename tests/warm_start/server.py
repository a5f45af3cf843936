"""As a program, with a listening socket as its input: runs each command that client.py sends, in a process of its own.

Importing torch and its kin takes longer than a tiny stage does, so each process is forked from one that has imported
them and computed nothing. svstk itself is imported anew each time.
"""

import gc
import importlib
import json
import os
import socket
import sys

LIBRARIES = (
    "accelerate",
    "diffusers.schedulers.scheduling_ddpm",
    "matplotlib.figure",
    "peft",
    "scipy.signal",
    "scipy.stats",
    "torch._dynamo",
    "torch.utils.tensorboard",
    "torchaudio",
    "transformers.models.wav2vec2_bert.modeling_wav2vec2_bert",
)


def run_command(request, streams):
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    os.chdir(request["cwd"])
    os.environ.clear()
    os.environ.update(request["environment"])
    sys.path[:0] = os.environ["PYTHONPATH"].split(os.pathsep)
    sys.argv = ["svstk", *request["arguments"]]
    importlib.import_module("svstk.cli.main").main()


def serve():
    for name in LIBRARIES:
        importlib.import_module(name)
    gc.freeze()
    listener = socket.socket(fileno=os.dup(0))
    while True:
        with listener.accept()[0] as connection:
            streams = socket.recv_fds(connection, 1, 3)[1]
            request = json.loads(connection.makefile().readline())
            child = os.fork()
            if not child:
                return run_command(request, streams)
            for stream in streams:
                os.close(stream)
            connection.sendall(b"%d\n" % os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))


if __name__ == "__main__":
    serve()
