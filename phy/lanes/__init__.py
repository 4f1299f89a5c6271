"""The tools of the vector kernels: lane layouts, bit slices and quantisers."""
