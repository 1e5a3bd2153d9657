//! The four routines that move between tasks.
//!
//! A *context* is a stack pointer at which the callee-saved registers and a return address lie.
//! Going to one makes the call that saved it return.
//!
//! ```text
//! higher   the spawner's frames, with the buffer
//!          the spawner's context                     saved by `enter`
//!          the prompt                              ┐
//!          the task's frames                       │ copied to the heap while the task waits
//! lower    the task's context                      ┘ saved by `with_context`
//! ```

use std::arch::naked_asm;
use std::mem::offset_of;

use super::Prompt;
use super::task::finish_resumed;
use crate::Var;
use crate::abi::Routine;
use crate::failure::Failure;
use crate::memory::Gc;

#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Context(pub *mut u64);

// The assembly builds a prompt field by field.
const _: () = assert!(
    offset_of!(Prompt, buffer) == 0
        && offset_of!(Prompt, routine) == 8
        && offset_of!(Prompt, task) == 16
        && offset_of!(Prompt, group) == 24
        && offset_of!(Prompt, outer) == 32
        && offset_of!(Routine, body) == 0
);

/// The distance from a prompt to its spawner's context, which keeps the stack aligned.
pub const PROMPT_BYTES: usize = if cfg!(target_arch = "x86_64") { 40 } else { 48 };

#[cfg(target_arch = "x86_64")]
#[rustfmt::skip]
macro_rules! code {
    (save) => { "push rbp; push r15; push r14; push r13; push r12; push rbx" };
    (restore) => { "pop rbx; pop r12; pop r13; pop r14; pop r15; pop rbp; ret" };
    (enter) => { "
        mov rbx, rdx
        mov rax, [rdx]
        push rax; push [rax + 24]; push 0; push rdi; push rsi
        mov [rdx], rsp
        mov rax, rdi
        mov rdi, rsp
        call [rax]
        cmp qword ptr [rsp + 16], 0
        jne 2f
        mov rax, [rsp + 32]
        mov [rbx], rax
        mov rbx, [rsp + 40]
        add rsp, 88
        xor eax, eax
        ret
    2:  mov rdi, rsp
        call {finish}" };
    (with_context) => { "mov rax, rsi; mov rsi, rsp; push rax; call rax" };
    (leave) => { "mov rsp, rdi; mov rax, rsi" };
    (reinstate) => { "
        mov rsp, rdi
    2:  mov rax, [rsi + 8 * rdx - 8]
        mov [rdi + 8 * rdx - 8], rax
        dec rdx
        jnz 2b" };
}

#[cfg(target_arch = "aarch64")]
#[rustfmt::skip]
macro_rules! code {
    (save) => { "
        stp x19, x30, [sp, #-160]!
        stp x20, x21, [sp, #16]; stp x22, x23, [sp, #32]; stp x24, x25, [sp, #48]
        stp x26, x27, [sp, #64]; stp x28, x29, [sp, #80]
        stp d8, d9, [sp, #96]; stp d10, d11, [sp, #112]; stp d12, d13, [sp, #128]; stp d14, d15, [sp, #144]" };
    (restore) => { "
        ldp x20, x21, [sp, #16]; ldp x22, x23, [sp, #32]; ldp x24, x25, [sp, #48]
        ldp x26, x27, [sp, #64]; ldp x28, x29, [sp, #80]
        ldp d8, d9, [sp, #96]; ldp d10, d11, [sp, #112]; ldp d12, d13, [sp, #128]; ldp d14, d15, [sp, #144]
        ldp x19, x30, [sp], #160
        ret" };
    (enter) => { "
        mov x19, x2
        ldr x9, [x2]
        ldr x10, [x9, #24]
        stp x1, x0, [sp, #-48]!
        stp xzr, x10, [sp, #16]
        stp x9, xzr, [sp, #32]
        ldr x9, [x0]
        mov x0, sp
        str x0, [x2]
        blr x9
        ldr x9, [sp, #16]
        cbnz x9, 2f
        ldr x9, [sp, #32]
        str x9, [x19]
        ldp x19, x30, [sp, #48]
        add sp, sp, #208
        mov x0, xzr
        ret
    2:  mov x0, sp
        bl {finish}" };
    (with_context) => { "mov x9, x1; mov x1, sp; blr x9" };
    (leave) => { "mov sp, x0; mov x0, x1" };
    (reinstate) => { "
        mov sp, x0
    2:  subs x2, x2, #1
        ldr x9, [x1, x2, lsl #3]
        str x9, [x0, x2, lsl #3]
        b.ne 2b" };
}

/// Runs `routine` under a new prompt, which is `innermost` meanwhile. It returns nothing if the
/// routine ends, and otherwise what was passed to [`leave`].
///
/// # Safety
/// `innermost` is the current worker's, and `buffer` is what the routine expects.
#[unsafe(naked)]
pub unsafe extern "C" fn enter(
    routine: &Routine,
    buffer: *mut u64,
    innermost: &Var<*const Prompt>,
) -> Option<Gc<Failure>> {
    naked_asm!(code!(save), code!(enter), finish = sym finish_resumed)
}

/// Saves a context and passes it to `then`. It returns when something goes to that context.
///
/// # Safety
/// The context may be used once, and only while the frames above it are as they were.
#[unsafe(naked)]
pub unsafe extern "C" fn with_context(argument: *const (), then: extern "C" fn(*const (), Context) -> !) {
    naked_asm!(code!(save), code!(with_context))
}

/// Goes to a context further up the stack.
///
/// # Safety
/// The context is live, and the frames below it hold no lock.
#[unsafe(naked)]
pub unsafe extern "C" fn leave(context: Context, failure: Option<Gc<Failure>>) -> ! {
    naked_asm!(code!(leave), code!(restore))
}

/// Copies frames back to where they were, starting with their context, and goes to it. The stack
/// pointer moves first, so that a signal cannot overwrite them.
///
/// # Safety
/// Nothing live occupies those addresses, and `words` is not 0.
#[unsafe(naked)]
pub unsafe extern "C" fn reinstate(context: Context, frames: *const u64, words: usize) -> ! {
    naked_asm!(code!(reinstate), code!(restore))
}
