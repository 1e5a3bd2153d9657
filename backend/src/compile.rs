//! From the SSA form to the bytes of object files, or their text.

use inkwell::context::Context;
use inkwell::module::Module as LlvmModule;
use inkwell::passes::PassBuilderOptions;
use inkwell::support::LLVMString;
use inkwell::targets::{FileType, TargetMachine};

use crate::diagnostics::Diagnostics;
use crate::lower::{Contents, Part, lower};
use crate::target::Target;
use crate::{Error, Format, Options};

/// Lowering recurses as deeply as the program nests.
const STACK_BYTES: usize = 256 << 20;

/// LLVM's passes: the least `-O` level at which each group runs, and the group.
///
/// They are far fewer than in LLVM's own pipelines, as the middle end has done the rest. In
/// particular a loop with an unknown trip count is only ever unrolled by the vectoriser: more
/// unrolling took a quarter of the compile time of PolyBench, and made it no faster.
const PASSES: &[(u8, &str)] = &[
    // This drops what other parts compile.
    (0, "globaldce"),
    (1, "function(simplifycfg,early-cse<memssa>,tailcallelim),ipsccp"),
    (
        1,
        "cgscc(inline,function-attrs,function(sroa,instcombine<no-verify-fixpoint>,jump-threading,\
         correlated-propagation,simplifycfg,reassociate,loop-mssa(loop-rotate,licm,simple-loop-unswitch),\
         loop(indvars,loop-deletion,loop-unroll-full),gvn,dse,adce,simplifycfg,instcombine<no-verify-fixpoint>)),\
         globaldce",
    ),
    (2, "function(loop-mssa(licm),loop-vectorize,instcombine<no-verify-fixpoint>,vector-combine)"),
    (
        1,
        "function(simplifycfg<switch-to-lookup;hoist-common-insts;sink-common-insts>,loop-mssa(licm),div-rem-pairs)",
    ),
];

/// Object files that together hold `contents`, compiled side by side.
pub fn compile_in_parts(contents: Contents, options: &Options) -> Result<Vec<Vec<u8>>, Error> {
    let count = Part::worthwhile(contents);
    let compile_part = |number| compile(contents, Part { number, count }, options, Format::Object);
    std::thread::scope(|scope| {
        let start = |number| {
            std::thread::Builder::new()
                .stack_size(STACK_BYTES)
                .spawn_scoped(scope, move || compile_part(number))
        };
        let others: Vec<_> = (1..count).map(|number| (number, start(number))).collect();
        let finish = |(number, thread): (_, std::io::Result<std::thread::ScopedJoinHandle<_>>)| match thread {
            Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            Err(_) => compile_part(number),
        };
        std::iter::once(compile_part(0)).chain(others.into_iter().map(finish)).collect()
    })
}

pub fn compile(contents: Contents, part: Part, options: &Options, format: Format) -> Result<Vec<u8>, Error> {
    let write = |llvm: &LlvmModule, machine: &TargetMachine| {
        let file_type = match format {
            Format::Llvm => return Ok(llvm.print_to_string().to_bytes().to_vec()),
            Format::Assembly => FileType::Assembly,
            Format::Object => FileType::Object,
        };
        Ok(machine.write_to_memory_buffer(llvm, file_type).map_err(internal)?.as_slice().to_vec())
    };
    Ok(optimized(contents, part, options, write)?.0)
}

/// What `finish` makes of the optimized module, and LLVM's remarks.
pub fn optimized<T>(
    contents: Contents,
    part: Part,
    options: &Options,
    finish: impl FnOnce(&LlvmModule, &TargetMachine) -> Result<T, Error>,
) -> Result<(T, Vec<String>), Error> {
    // The first machine sets LLVM's options, which cannot change while diagnostics are collected.
    let target = Target::new(options.target_cpu.as_deref())?;
    let machine = target.llvm_machine(options.level)?;
    let context = Context::create();
    let diagnostics = Diagnostics::of(&context);
    let llvm = context.create_module("program");
    llvm.set_triple(&machine.get_triple());
    llvm.set_data_layout(&machine.get_target_data().get_data_layout());

    let llvm = lower(&context, llvm, contents, part, &target, options);
    llvm.verify().map_err(internal)?;
    optimize(&llvm, &machine, options.level)?;
    Ok((finish(&llvm, &machine)?, diagnostics.take()?))
}

fn optimize(llvm: &LlvmModule, machine: &TargetMachine, level: u8) -> Result<(), Error> {
    let passes: Vec<_> =
        PASSES.iter().filter(|(least, _)| level >= *least).map(|(_, passes)| *passes).collect();
    llvm.run_passes(&passes.join(","), machine, PassBuilderOptions::create()).map_err(internal)
}

fn internal(message: LLVMString) -> Error {
    Error::Internal(format!("LLVM: {}", message.to_string()))
}
