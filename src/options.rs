//! The choices that change the generated code.

use crate::Error;

/// The fields' comments are also the text of `--help`.
#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Code generation")]
pub struct Options {
    /// 0: no optional pass. 1: strictness, inlining, unrolling. 2: also fusion, buffer reuse, vectors,
    /// threads. 3: also tiling, skewing, register blocking, fused multiply-add
    #[arg(short = 'O', default_value_t = 2, value_parser = clap::value_parser!(u8).range(0..=3))]
    pub level: u8,

    /// The default bound of loops and generators that state none
    #[arg(long, value_name = "K", help_heading = "Running")]
    #[arg( value_parser = clap::value_parser!(u64).range(1..=i64::MAX as u64))]
    pub loop_bound: Option<u64>,

    /// Generate code for this processor, by its LLVM name [default: this machine's]
    #[arg(long, value_name = "CPU")]
    pub target_cpu: Option<String>,

    /// Let floating-point arithmetic be reassociated
    #[arg(long, conflicts_with = "strict_fp")]
    pub fast_math: bool,

    /// Use no fused multiply-add and no vector math function, so that every level gives the same bits
    #[arg(long)]
    pub strict_fp: bool,

    /// Make dividing a float by zero an error
    #[arg(long)]
    pub trap_float_div: bool,

    /// Drop the run-time checks that no proof removed; an error is then undefined behaviour
    #[arg(long)]
    pub unchecked: bool,

    /// Count allocation, suspensions and parallelism, and print the counts after the run
    #[arg(long, help_heading = "Running")]
    pub stats: bool,

    /// After the run, print the time, share and thread use of each source loop
    #[arg(long, help_heading = "Looking inside")]
    pub profile: bool,

    /// Add DWARF line tables, so that perf and gdb show Id source
    #[arg(short = 'g', help_heading = "Looking inside")]
    pub debug_info: bool,

    /// Run LLVM at this level, whatever -O says
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(0..=3))]
    #[arg(help_heading = "Looking inside")]
    pub llvm_level: Option<u8>,

    /// Check the SSA form after every pass
    #[arg(long, help_heading = "Looking inside")]
    pub verify: bool,
}

impl Default for Options {
    fn default() -> Self {
        Options {
            level: 2,
            loop_bound: None,
            target_cpu: None,
            fast_math: false,
            strict_fp: false,
            trap_float_div: false,
            unchecked: false,
            stats: false,
            profile: false,
            debug_info: false,
            llvm_level: None,
            verify: false,
        }
    }
}

impl Options {
    pub(crate) fn for_middle(&self) -> Result<idopt_middle::Options, Error> {
        Ok(idopt_middle::Options {
            level: self.level,
            fast_math: self.fast_math,
            strict_fp: self.strict_fp,
            unchecked: self.unchecked,
            trap_float_division: self.trap_float_div,
            verify: self.verify,
            machine: idopt_backend::machine(self.target_cpu.as_deref())?,
        })
    }

    pub(crate) fn for_backend(&self) -> idopt_backend::Options {
        idopt_backend::Options {
            level: self.llvm_level.unwrap_or(self.level),
            target_cpu: self.target_cpu.clone(),
            fast_math: self.fast_math,
            strict_fp: self.strict_fp,
            stats: self.stats,
            loop_bound: self.loop_bound,
            profile: self.profile,
            debug_info: self.debug_info,
            foreign_files: Vec::new(),
        }
    }
}
