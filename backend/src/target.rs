//! The processor that code is generated for.

use std::path::Path;
use std::sync::{Once, OnceLock};

use idopt_middle::Machine;
use inkwell::OptimizationLevel;
use inkwell::support::{load_library_permanently, search_for_address_of_symbol};
use inkwell::targets::{self, CodeModel, InitializationConfig, RelocMode, TargetMachine};

use crate::Error;
use crate::diagnostics::set_llvm_options;

pub struct Target {
    cpu: String,
    /// Tuning, and for this machine's processor its features, since it may lack some of its model's.
    features: String,
    vectors: Vectors,
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Vectors {
    Neon,
    Sse,
    Avx,
    Avx2,
    Avx512,
}

/// LLVM's C interface cannot list the processors, and it ends the process on one that it does not know.
#[cfg(target_arch = "x86_64")]
const PROCESSORS: &[(Vectors, &str)] = &[
    (
        Vectors::Sse,
        "x86-64 x86-64-v2 core2 penryn nehalem westmere silvermont goldmont tremont amdfam10 btver1",
    ),
    (Vectors::Avx, "sandybridge ivybridge btver2 bdver1 bdver2 bdver3"),
    (
        Vectors::Avx2,
        "x86-64-v3 haswell broadwell skylake alderlake raptorlake meteorlake arrowlake lunarlake pantherlake \
         gracemont sierraforest grandridge clearwaterforest bdver4 znver1 znver2 znver3",
    ),
    (
        Vectors::Avx512,
        "x86-64-v4 skylake-avx512 cascadelake cooperlake cannonlake icelake-client icelake-server rocketlake \
         tigerlake sapphirerapids emeraldrapids graniterapids knl knm znver4 znver5",
    ),
];

#[cfg(target_arch = "aarch64")]
const PROCESSORS: &[(Vectors, &str)] = &[(
    Vectors::Neon,
    "generic cortex-a53 cortex-a55 cortex-a57 cortex-a72 cortex-a76 cortex-a78 cortex-x1 cortex-x2 cortex-x3 \
     neoverse-n1 neoverse-n2 neoverse-n3 neoverse-v1 neoverse-v2 neoverse-v3 grace a64fx ampere1 thunderx2t99 \
     apple-m1 apple-m2 apple-m3 apple-m4",
)];

/// The attributes of a function that must run on every processor of the architecture.
pub const BASELINE_ATTRIBUTES: [(&str, &str); 2] = [
    ("target-cpu", if cfg!(target_arch = "x86_64") { "x86-64" } else { "generic" }),
    ("target-features", ""),
];

impl Target {
    pub fn new(cpu: Option<&str>) -> Result<Self, Error> {
        let cpu = match cpu {
            None | Some("native") => return Ok(Self::host()),
            Some(cpu) => cpu,
        };
        match PROCESSORS.iter().find(|(_, names)| names.split(' ').any(|name| name == cpu)) {
            Some(&(vectors, _)) => Ok(Target::tuned(cpu.into(), String::new(), vectors)),
            None => {
                let names: Vec<_> = PROCESSORS.iter().flat_map(|(_, names)| names.split(' ')).collect();
                Err(Error::Target(format!(
                    "unknown processor '{cpu}'; the choices are native, {}",
                    names.join(", ")
                )))
            }
        }
    }

    fn host() -> Self {
        let features = TargetMachine::get_host_cpu_features().to_string();
        let has = |wanted| features.split(',').any(|feature| feature == wanted);
        let widest = [
            ("+avx512f", Vectors::Avx512),
            ("+avx2", Vectors::Avx2),
            ("+avx", Vectors::Avx),
            ("+sse2", Vectors::Sse),
        ];
        let vectors = widest
            .into_iter()
            .find(|&(feature, _)| has(feature))
            .map_or(Vectors::Neon, |(_, vectors)| vectors);
        Target::tuned(TargetMachine::get_host_cpu_name().to_string(), features, vectors)
    }

    fn tuned(cpu: String, mut features: String, vectors: Vectors) -> Self {
        // AMD's gathers and scatters are microcode, and slower than moving each lane by itself.
        if cpu.starts_with("znver") {
            features += if features.is_empty() { "" } else { "," };
            features += "+prefer-no-gather,+prefer-no-scatter";
        }
        Target { cpu, features, vectors }
    }

    pub fn check_runs_here(&self) -> Result<(), Error> {
        if self.vectors <= Self::host().vectors {
            return Ok(());
        }
        let cpu = &self.cpu;
        Err(Error::Target(format!(
            "this machine cannot run code for '{cpu}'; write an executable with -o instead"
        )))
    }

    /// The caches are this machine's, whatever the processor.
    pub fn machine(&self) -> Machine {
        let (vector_bytes, vector_registers) = match self.vectors {
            Vectors::Neon => (16, 32),
            Vectors::Sse => (16, 16),
            Vectors::Avx | Vectors::Avx2 => (32, 16),
            Vectors::Avx512 => (64, 32),
        };
        let usual = Machine::default();
        Machine {
            vector_bytes,
            vector_registers,
            level1_cache: data_cache(1).unwrap_or(usual.level1_cache),
            level2_cache: data_cache(2).unwrap_or(usual.level2_cache),
            level3_cache: data_cache(3).unwrap_or(usual.level3_cache),
        }
    }

    pub fn llvm_machine(&self, level: u8) -> Result<TargetMachine, Error> {
        static START: Once = Once::new();
        START.call_once(start_llvm);
        let triple = TargetMachine::get_default_triple();
        let target =
            targets::Target::from_triple(&triple).map_err(|error| Error::Internal(error.to_string()))?;
        let effort = if level == 0 { OptimizationLevel::None } else { OptimizationLevel::Default };
        let machine = target.create_target_machine(
            &triple,
            &self.cpu,
            &self.features,
            effort,
            RelocMode::PIC,
            CodeModel::Small,
        );
        machine.ok_or_else(|| Error::Target(format!("LLVM cannot generate code for '{}'", self.cpu)))
    }

    pub fn function_attributes(&self) -> Vec<(&str, &str)> {
        let mut attributes = vec![("target-cpu", &*self.cpu), ("target-features", &*self.features)];
        if self.vectors == Vectors::Avx512 {
            // LLVM would otherwise use half of each register on Intel's processors.
            attributes.extend([("prefer-vector-width", "512"), ("min-legal-vector-width", "512")]);
        }
        attributes
    }

    pub fn has_fused_multiply_add(&self) -> bool {
        matches!(self.vectors, Vectors::Neon | Vectors::Avx2 | Vectors::Avx512)
    }

    /// The symbols of glibc's vector forms of a math function, with their lanes.
    pub fn vector_math(&self, name: &str, arity: usize) -> Vec<(u32, String)> {
        static IS_LOADED: OnceLock<bool> = OnceLock::new();
        if !IS_LOADED.get_or_init(|| load_library_permanently(Path::new("libmvec.so.1")).is_ok()) {
            return Vec::new();
        }
        let forms: &[_] = match self.vectors {
            Vectors::Neon => &[('n', 2)],
            Vectors::Sse => &[('b', 2)],
            Vectors::Avx => &[('b', 2), ('c', 4)],
            Vectors::Avx2 => &[('b', 2), ('d', 4)],
            Vectors::Avx512 => &[('b', 2), ('d', 4), ('e', 8)],
        };
        let symbols = forms
            .iter()
            .map(|&(set, lanes)| (lanes, format!("_ZGV{set}N{lanes}{}_{name}", "v".repeat(arity))));
        symbols.filter(|(_, symbol)| search_for_address_of_symbol(symbol).is_some()).collect()
    }
}

fn start_llvm() {
    drop(targets::Target::initialize_native(&InitializationConfig::default()));
    set_llvm_options(&[
        // The vectoriser may then compute the terms of a float sum in vectors, and still adds them in order.
        c"-force-ordered-reductions",
        // It would otherwise vectorise a walk down a column only for matrices that have a single column.
        c"-enable-mem-access-versioning=false",
    ]);
}

/// The bytes of the first core's data cache at a level. The last level is divided among those who share it.
fn data_cache(level: usize) -> Option<usize> {
    (0..8).find_map(|index| {
        let read = |name| {
            std::fs::read_to_string(format!("/sys/devices/system/cpu/cpu0/cache/index{index}/{name}")).ok()
        };
        if read("level")?.trim().parse() != Ok(level) || read("type")?.trim() == "Instruction" {
            return None;
        }
        let kibibytes: usize = read("size")?.trim().strip_suffix('K')?.parse().ok()?;
        let sharers: u32 =
            read("shared_cpu_map")?.chars().filter_map(|digit| digit.to_digit(16)).map(u32::count_ones).sum();
        Some((kibibytes << 10) / if level < 3 { 1 } else { sharers.max(1) as usize })
            .filter(|&bytes| bytes > 0)
    })
}
