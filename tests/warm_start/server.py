"""As a program, with a listening socket as its input: runs each command that client.py sends, in a process of its own.

Importing torch and its kin takes longer than a tiny stage does, so each process is forked from one that has imported
them and computed nothing. A command with a PYTHONPATH of its own imports svstk anew, as it may name another copy.
"""

import gc
import importlib
import json
import multiprocessing
import os
import pkgutil
import socket
import sys

LIBRARIES = (
    "accelerate",
    "av",
    "diffusers.schedulers.scheduling_ddpm",
    "matplotlib.figure",
    "peft",
    "pypinyin",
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
    if request["environment"]["PYTHONPATH"] != os.environ["PYTHONPATH"]:
        sys.path[:0] = request["environment"]["PYTHONPATH"].split(os.pathsep)
        for name in [name for name in sys.modules if name.split(".")[0] == "svstk"]:
            del sys.modules[name]
    os.environ.clear()
    os.environ.update(request["environment"])
    sys.argv = ["svstk", *request["arguments"]]
    importlib.import_module("svstk.cli.main").main()


def serve():
    for name in LIBRARIES:
        importlib.import_module(name)
    for module in pkgutil.walk_packages(importlib.import_module("svstk").__path__, "svstk."):
        if module.name != "svstk.__main__":
            importlib.import_module(module.name)
    gc.freeze()
    listener = socket.socket(fileno=os.dup(0))
    while True:
        with listener.accept()[0] as connection:
            streams = socket.recv_fds(connection, 1, 3)[1]
            request = json.loads(connection.makefile().readline())
            # Such a process ends without taking torch's modules apart, which would take half a second.
            child = multiprocessing.get_context("fork").Process(target=run_command, args=(request, streams))
            child.start()
            for stream in streams:
                os.close(stream)
            child.join()
            connection.sendall(b"%d\n" % child.exitcode)


if __name__ == "__main__":
    serve()
