"""Files, configs, processes and the console. Nothing here is about singing."""
