"""The stages that all systems share."""
