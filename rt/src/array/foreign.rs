//! Lending an array to a foreign function whose elements are narrower than a slot.

use super::Array;
use crate::abi::Narrow;

/// Packs the elements together at the start of the array's data.
#[unsafe(no_mangle)]
pub extern "C" fn idopt_narrow(array: &Array, format: Narrow) {
    let start = array.data.get();
    for (at, word) in array.words().iter().enumerate() {
        // SAFETY: the place is aligned, and lies in this slot or in one that has been read.
        unsafe {
            match format {
                Narrow::Byte => start.cast::<u8>().add(at).write(word.get() as u8),
                Narrow::Int32 => start.cast::<i32>().add(at).write(word.get() as i32),
                Narrow::Float32 => start.cast::<f32>().add(at).write(f64::from_bits(word.get()) as f32),
            }
        }
    }
}

/// Undoes [`idopt_narrow`].
#[unsafe(no_mangle)]
pub extern "C" fn idopt_widen(array: &Array, format: Narrow) {
    let start = array.data.get();
    for (at, word) in array.words().iter().enumerate().rev() {
        // SAFETY: the place is aligned, and lies in a slot that has not been overwritten yet.
        word.set(unsafe {
            match format {
                Narrow::Byte => start.cast::<u8>().add(at).read().into(),
                Narrow::Int32 => i64::from(start.cast::<i32>().add(at).read()) as u64,
                Narrow::Float32 => f64::from(start.cast::<f32>().add(at).read()).to_bits(),
            }
        });
    }
}
