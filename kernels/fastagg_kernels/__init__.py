"""The compiled kernels of fastagg: arrays in, arrays out. Not a public interface."""
