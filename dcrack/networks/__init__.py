"""The U-net and the super-resolution. PyTorch loads with `layers`, and with what imports that."""
