"""PyTorch models as objectives. Only a run with a model loads this folder, and with it torch."""
