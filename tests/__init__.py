import os

os.environ["HF_HUB_OFFLINE"] = "1"  # the hub's client reads this once, when it is imported
