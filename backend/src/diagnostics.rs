//! The messages that LLVM sends while it works, which it would otherwise print.

use std::cell::RefCell;
use std::ffi::{CStr, c_void};
use std::sync::{Once, PoisonError, RwLock, RwLockReadGuard};

use inkwell::context::Context;
use inkwell::llvm_sys::LLVMDiagnosticSeverity;
use inkwell::llvm_sys::core::{
    LLVMContextSetDiagnosticHandler, LLVMDisposeMessage, LLVMGetDiagInfoDescription, LLVMGetDiagInfoSeverity,
};
use inkwell::llvm_sys::prelude::LLVMDiagnosticInfoRef;
use inkwell::llvm_sys::support::LLVMParseCommandLineOptions;

use crate::Error;

/// LLVM's options belong to the process, so they change only while nothing is being compiled.
static OPTIONS: RwLock<()> = RwLock::new(());

/// Sets options as on LLVM's command line. Each may be set once, and by a thread that is not compiling.
pub fn set_llvm_options(options: &[&CStr]) {
    let _alone = OPTIONS.write().unwrap_or_else(PoisonError::into_inner);
    let arguments: Vec<_> = [c"idopt"].iter().chain(options).map(|argument| argument.as_ptr()).collect();
    // SAFETY: these are that many strings, and no thread is reading the options.
    unsafe { LLVMParseCommandLineOptions(arguments.len() as i32, arguments.as_ptr(), c"".as_ptr()) };
}

/// They stay on, as LLVM's C interface has no way to ask for them in one context alone.
pub fn turn_on_vectoriser_remarks() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        set_llvm_options(&[
            c"-pass-remarks=loop-vectorize",
            c"-pass-remarks-missed=loop-vectorize",
            c"-pass-remarks-analysis=loop-vectorize",
        ]);
    });
}

/// Each message, and whether it is an error.
type Messages = RefCell<Vec<(bool, String)>>;

/// Collects the messages of a context for as long as it lives.
pub struct Diagnostics<'c> {
    context: &'c Context,
    messages: Box<Messages>,
    _options: RwLockReadGuard<'static, ()>,
}

impl<'c> Diagnostics<'c> {
    pub fn of(context: &'c Context) -> Self {
        let messages = Box::<Messages>::default();
        let address = std::ptr::from_ref(&*messages).cast_mut().cast();
        // SAFETY: the messages stay at this address until `drop` takes the handler away.
        unsafe { LLVMContextSetDiagnosticHandler(context.raw(), Some(collect), address) };
        Diagnostics { context, messages, _options: OPTIONS.read().unwrap_or_else(PoisonError::into_inner) }
    }

    /// The remarks and warnings so far, or the first error.
    pub fn take(&self) -> Result<Vec<String>, Error> {
        let sort = |(is_error, text)| {
            if is_error { Err(Error::Internal(format!("LLVM: {text}"))) } else { Ok(text) }
        };
        self.messages.take().into_iter().map(sort).collect()
    }
}

impl Drop for Diagnostics<'_> {
    fn drop(&mut self) {
        // SAFETY: the context is alive.
        unsafe { LLVMContextSetDiagnosticHandler(self.context.raw(), None, std::ptr::null_mut()) };
    }
}

extern "C" fn collect(diagnostic: LLVMDiagnosticInfoRef, messages: *mut c_void) {
    // SAFETY: LLVM passes a live diagnostic and the address that `Diagnostics::of` gave it, on the context's
    // own thread. The description is a string that the caller disposes of.
    unsafe {
        let is_error = LLVMGetDiagInfoSeverity(diagnostic) == LLVMDiagnosticSeverity::LLVMDSError;
        let description = LLVMGetDiagInfoDescription(diagnostic);
        let text = CStr::from_ptr(description).to_string_lossy().into_owned();
        LLVMDisposeMessage(description);
        (*messages.cast::<Messages>()).borrow_mut().push((is_error, text));
    }
}
