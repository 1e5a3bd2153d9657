//! Running a program as a function of a C library.
//!
//! The exported function passes its parameters on as words, in this order:
//!
//! | For | Words |
//! | --- | --- |
//! | a scalar argument | its value |
//! | an array argument | the address of its elements, and each extent |
//! | a scalar result | where to put it |
//! | an array result | where to put the address of its elements, and where to put its extents |
//! | the end | where to put the address of a message, or null |
//!
//! A tuple stands for its components, and `void` for nothing. What goes to the caller is from `malloc`.

use std::ffi::{CStr, c_char, c_int, c_void};

use super::command::{RUN_TIME_ERROR, SUCCESS, Stop};
use super::{Words, evaluate, prepare};
use crate::abi::Program;
use crate::array::Array;
use crate::description::{Description, Leaf, Scalar};
use crate::io::console::Console;
use crate::run::{Run, threads_from_environment};
use crate::text::Text;
use crate::worker::worker;

/// The parameters of a call that are not yet used.
struct Parameters<'a>(&'a [u64]);

impl Parameters<'_> {
    fn next(&mut self) -> u64 {
        *self.0.split_off_first().expect("the words match the description")
    }

    fn pointer<T>(&mut self) -> *mut T {
        self.next() as *mut T
    }
}

/// Returns 0, or the status that a command would end with.
///
/// # Safety
/// `words` holds `count` parameters as the module's documentation says, and their pointers are valid or null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn idopt_call(program: &Program, words: *const u64, count: usize) -> c_int {
    // SAFETY: as the caller promises.
    let (message_place, words) =
        unsafe { std::slice::from_raw_parts(words, count) }.split_last().expect("there is one");
    let outcome = threads_from_environment().map_err(Stop::usage).and_then(|threads| {
        let run = Run::new(program, Console::of_process(), threads, None);
        run.streams().reports_closed_pipe = true;
        // SAFETY: as the caller promises.
        run.perform(|| unsafe { execute(program, Parameters(words)) })
    });
    // SAFETY: as the caller promises.
    if let Some(place) = unsafe { (*message_place as *mut *mut c_void).as_mut() } {
        *place =
            outcome.as_ref().err().map_or(std::ptr::null_mut(), |stop| c_string(stop.message.trim_end()));
    }
    outcome
        .map_or_else(|stop| if stop.status == SUCCESS { RUN_TIME_ERROR } else { stop.status }, |()| SUCCESS)
        .into()
}

unsafe fn execute(program: &Program, mut parameters: Parameters) -> Result<(), Stop> {
    let description = &worker().run.description;
    // SAFETY: as the caller of `idopt_call` promises.
    let words = prepare(|words| unsafe { take_arguments(description, &mut parameters, words) })?
        .map_err(Stop::usage)?;
    if parameters.0.contains(&0) {
        return Err(Stop::usage("a pointer for a result is null".into()));
    }
    let leaves =
        if description.prints_result { description.result.leaves().unwrap_or_default() } else { Vec::new() };
    // SAFETY: the words are the results, which have these leaves.
    evaluate(program.entry, words, |words| unsafe { Array::check_complete(&leaves, words) })?;
    // A call that fails gives no result.
    worker().run.streams().finish().map_err(|_| Stop::AFTER_LOST_OUTPUT)?;
    // SAFETY: as above, and as the caller of `idopt_call` promises.
    unsafe { give_results(&leaves, words, &mut parameters) }
}

unsafe fn take_arguments(
    description: &Description,
    parameters: &mut Parameters,
    words: Words,
) -> Result<(), String> {
    let leaves =
        description.parameters.iter().flat_map(|parameter| parameter.shape.leaves().unwrap_or_default());
    for (Leaf { scalar, rank }, word) in leaves.zip(words) {
        word.set(match (scalar, rank) {
            (Scalar::Void, _) => 0,
            (Scalar::String, _) => match parameters.pointer::<c_char>() {
                text if text.is_null() => return Err("a string argument is null".into()),
                // SAFETY: it is a C string.
                text => Text::from(&*unsafe { CStr::from_ptr(text) }.to_string_lossy()).bits(),
            },
            (_, 0) => parameters.next(),
            _ => {
                let data = parameters.pointer();
                let extents: Vec<_> = (0..rank).map(|_| parameters.next() as i64).collect();
                // SAFETY: it has that many elements, and outlives the call.
                unsafe { Array::borrowing(data, &extents) }?.bits()
            }
        });
    }
    Ok(())
}

/// If memory runs out, no result is given.
unsafe fn give_results(leaves: &[Leaf], words: Words, parameters: &mut Parameters) -> Result<(), Stop> {
    // SAFETY: each word is what its leaf says.
    let copy = |(leaf, word): (&Leaf, &crate::Var<u64>)| unsafe {
        match (leaf.scalar, leaf.rank) {
            (Scalar::String, _) => Some(c_string(&Text::from_bits(word.get()).to_string())),
            (_, 0) => None,
            _ => Some(c_copy(Array::from_bits(word.get()).words())),
        }
    };
    let copies: Vec<_> = leaves.iter().zip(words).map(copy).collect();
    if copies.iter().flatten().any(|copy| copy.is_null()) {
        // SAFETY: they are from `malloc`, or null.
        copies.iter().flatten().for_each(|&copy| unsafe { libc::free(copy) });
        return Err(Stop::new(RUN_TIME_ERROR, "out of memory"));
    }
    for ((leaf, word), copy) in leaves.iter().zip(words).zip(copies) {
        // SAFETY: each pointer has the type that its leaf gives it in the header.
        unsafe {
            match (copy, leaf.scalar) {
                (Some(copy), _) => parameters.pointer::<*mut c_void>().write(copy),
                (None, Scalar::Void) => {}
                (None, Scalar::Bool) => parameters.pointer::<bool>().write(word.get() & 1 != 0),
                (None, _) => parameters.pointer::<u64>().write(word.get()),
            }
            if leaf.rank > 0 {
                let (extents, dimensions) =
                    (parameters.pointer::<usize>(), Array::from_bits(word.get()).dimensions());
                dimensions.iter().enumerate().for_each(|(axis, each)| extents.add(axis).write(each.extent));
            }
        }
    }
    Ok(())
}

fn c_string(text: &str) -> *mut c_void {
    c_copy(&[text.as_bytes(), b"\0"].concat())
}

/// A copy from `malloc`, or null.
fn c_copy<T>(items: &[T]) -> *mut c_void {
    // SAFETY: the memory is fresh and large enough.
    unsafe {
        let copy = libc::malloc(size_of_val(items).max(1));
        if !copy.is_null() {
            copy.cast::<T>().copy_from_nonoverlapping(items.as_ptr(), items.len());
        }
        copy
    }
}
