//! Running in process: LLVM's ORC linker loads the same object code that an executable would hold.

use std::ffi::{CStr, CString};
use std::ptr::null_mut;

use idopt_rt::abi::{PROGRAM_SYMBOL, Program, Service};
use idopt_rt::{Captured, RunOptions};
use inkwell::llvm_sys::core::LLVMCreateMemoryBufferWithMemoryRangeCopy;
use inkwell::llvm_sys::error::{LLVMDisposeErrorMessage, LLVMErrorRef, LLVMGetErrorMessage};
use inkwell::llvm_sys::orc2::lljit::*;
use inkwell::llvm_sys::orc2::*;

use crate::Error;

/// A program in this process's memory.
pub struct Loaded {
    linker: LLVMOrcLLJITRef,
    program: *const Program,
}

// SAFETY: after `new` the linker is only ever disposed of, and the program is constant.
unsafe impl Send for Loaded {}
// SAFETY: as above.
unsafe impl Sync for Loaded {}

impl Loaded {
    /// Runs the program on the process's standard streams, and returns its exit status.
    pub fn run(&self, options: &RunOptions) -> u8 {
        idopt_rt::run(self.program(), options)
    }

    /// Runs the program with `input` as its standard input, and collects what it writes.
    pub fn capture(&self, options: &RunOptions, input: &[u8]) -> Captured {
        idopt_rt::capture(self.program(), options, input)
    }

    fn program(&self) -> &Program {
        // SAFETY: the linker keeps the program's memory until `drop`.
        unsafe { &*self.program }
    }

    pub(crate) fn new(objects: &[Vec<u8>], is_debugged: bool) -> Result<Self, Error> {
        let mut linker = null_mut();
        // SAFETY: a null builder stands for the defaults.
        check(unsafe { LLVMOrcCreateLLJIT(&mut linker, null_mut()) })?;
        let mut loaded = Loaded { linker, program: std::ptr::null() };
        if is_debugged {
            // SAFETY: the linker is live. The program runs as well if no debugger can be told of it.
            drop(check(unsafe { LLVMOrcLLJITEnableDebugSupport(linker) }));
        }
        loaded.define_services()?;
        for object in objects {
            // SAFETY: the linker is live, and it takes over the copy of the object.
            check(unsafe {
                let copy = LLVMCreateMemoryBufferWithMemoryRangeCopy(
                    object.as_ptr().cast(),
                    object.len(),
                    c"part".as_ptr(),
                );
                LLVMOrcLLJITAddObjectFile(linker, LLVMOrcLLJITGetMainJITDylib(linker), copy)
            })?;
        }
        let mut address = 0;
        // SAFETY: the linker is live.
        check(unsafe { LLVMOrcLLJITLookup(linker, &mut address, c_string(PROGRAM_SYMBOL).as_ptr()) })?;
        loaded.program = address as *const Program;
        Ok(loaded)
    }

    fn define_services(&self) -> Result<(), Error> {
        let exported = LLVMJITSymbolGenericFlags::LLVMJITSymbolGenericFlagsExported as u8;
        let symbol = |service: &Service| LLVMOrcCSymbolMapPair {
            // SAFETY: the linker is live, and copies the name.
            Name: unsafe { LLVMOrcLLJITMangleAndIntern(self.linker, c_string(service.symbol()).as_ptr()) },
            Sym: LLVMJITEvaluatedSymbol {
                Address: service.address() as u64,
                Flags: LLVMJITSymbolFlags { GenericFlags: exported, TargetFlags: 0 },
            },
        };
        let mut symbols: Vec<_> = Service::ALL.iter().map(symbol).collect();
        // SAFETY: the definitions take over the names, and the linker takes over the definitions.
        check(unsafe {
            let definitions = LLVMOrcAbsoluteSymbols(symbols.as_mut_ptr(), symbols.len());
            LLVMOrcJITDylibDefine(LLVMOrcLLJITGetMainJITDylib(self.linker), definitions)
        })
    }
}

impl Drop for Loaded {
    fn drop(&mut self) {
        // SAFETY: every run has ended, as each borrows `self`.
        drop(check(unsafe { LLVMOrcDisposeLLJIT(self.linker) }));
    }
}

fn c_string(symbol: &str) -> CString {
    CString::new(symbol).expect("a symbol has no null character")
}

fn check(error: LLVMErrorRef) -> Result<(), Error> {
    if error.is_null() {
        return Ok(());
    }
    // SAFETY: asking for the message consumes the error, and the message is copied before it is freed.
    unsafe {
        let message = LLVMGetErrorMessage(error);
        let text = format!("cannot load the program: {}", CStr::from_ptr(message).to_string_lossy());
        LLVMDisposeErrorMessage(message);
        Err(Error::Internal(text))
    }
}
