//! From a lowered module to the bytes of an object file, or its text.

use inkwell::context::Context;
use inkwell::module::Module as LlvmModule;
use inkwell::passes::PassBuilderOptions;
use inkwell::support::LLVMString;
use inkwell::targets::{FileType, TargetMachine};

use crate::lower::{Contents, lower};
use crate::target::Target;
use crate::{Error, Format, Options};

pub fn compile(contents: Contents, options: &Options, format: Format) -> Result<Vec<u8>, Error> {
    let target = Target::new(options.target_cpu.as_deref())?;
    let machine = target.llvm_machine(options.level)?;
    let context = Context::create();
    let llvm = context.create_module("program");
    llvm.set_triple(&machine.get_triple());
    llvm.set_data_layout(&machine.get_target_data().get_data_layout());

    let llvm = lower(&context, llvm, contents, &target, options);
    llvm.verify().map_err(internal)?;
    optimize(&llvm, &machine, options)?;

    let file_type = match format {
        Format::Llvm => return Ok(llvm.print_to_string().to_bytes().to_vec()),
        Format::Assembly => FileType::Assembly,
        Format::Object => FileType::Object,
    };
    Ok(machine.write_to_memory_buffer(&llvm, file_type).map_err(internal)?.as_slice().to_vec())
}

fn optimize(llvm: &LlvmModule, machine: &TargetMachine, options: &Options) -> Result<(), Error> {
    let passes = match options.level {
        0 => return Ok(()),
        1 => "default<O1>",
        _ => "default<O2>",
    };
    let tuning = PassBuilderOptions::create();
    tuning.set_loop_vectorization(options.level >= 2);
    tuning.set_loop_slp_vectorization(options.level >= 2);
    llvm.run_passes(passes, machine, tuning).map_err(internal)
}

fn internal(message: LLVMString) -> Error {
    Error::Internal(format!("LLVM: {}", message.to_string()))
}
