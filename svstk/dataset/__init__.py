"""What the networks read: token shards, frame labels and prompts."""
