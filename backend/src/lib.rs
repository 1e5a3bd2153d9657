//! SSA to native code through LLVM.
