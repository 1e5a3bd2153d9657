//! What the user and the target machine tell the optimizer.

#[derive(Clone, Debug)]
pub struct Options {
    /// 0 to 3.
    pub level: u8,
    /// Float arithmetic may be reassociated.
    pub fast_math: bool,
    /// A multiply may not be fused with an add.
    pub strict_fp: bool,
    /// Drop the bounds, presence and division checks that no proof removed.
    pub unchecked: bool,
    /// Dividing a float by zero is an error.
    pub trap_float_division: bool,
    /// Run the verifier after every pass.
    pub verify: bool,
    pub machine: Machine,
}

impl Default for Options {
    fn default() -> Self {
        Options {
            level: 2,
            fast_math: false,
            strict_fp: false,
            unchecked: false,
            trap_float_division: false,
            verify: cfg!(debug_assertions),
            machine: Machine::default(),
        }
    }
}

/// The figures that tile sizes and register blocks come from. Sizes are in bytes, for one core.
#[derive(Clone, Copy, Debug)]
pub struct Machine {
    pub vector_bytes: usize,
    pub vector_registers: usize,
    pub level1_cache: usize,
    pub level2_cache: usize,
    pub level3_cache: usize,
}

impl Default for Machine {
    fn default() -> Self {
        Machine {
            vector_bytes: 16,
            vector_registers: 16,
            level1_cache: 32 << 10,
            level2_cache: 512 << 10,
            level3_cache: 4 << 20,
        }
    }
}
