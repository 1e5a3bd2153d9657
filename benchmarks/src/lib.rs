//! Kernels and their peers.
