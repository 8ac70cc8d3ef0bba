"""The environments: one folder a family, the radio channels, and the Gymnasium faces."""
