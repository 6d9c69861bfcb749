"""The interior-point method: what Python does around its kernels."""
