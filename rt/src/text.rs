//! Strings and symbols: a length, and then one 32-bit code for each character.

use std::fmt::{self, Write};

use crate::Var;
use crate::abi::SiteId;
use crate::failure::{fail, out_of_memory};
use crate::io::numbers;
use crate::memory;
use crate::worker::worker;

/// Longer strings go where the collector does not scan them.
const SMALL_LENGTH: usize = 62;

#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Text(*const usize);

impl Text {
    /// `codes` gives up to `length` characters; null characters follow.
    pub fn new(length: usize, codes: impl IntoIterator<Item = u32>) -> Text {
        if length > SMALL_LENGTH && length > memory::limit() / 4 {
            out_of_memory();
        }
        let allocate = if length <= SMALL_LENGTH { memory::allocate } else { memory::allocate_plain };
        let start = allocate(8 + 4 * length).cast::<usize>();
        // SAFETY: the memory is fresh and large enough.
        unsafe { start.write(length) };
        let text = Text(start);
        text.codes()
            .iter()
            .zip(codes.into_iter().chain(std::iter::repeat(0)))
            .for_each(|(to, code)| to.set(code));
        text
    }

    /// # Safety
    /// `bits` is the address of a text.
    pub unsafe fn from_bits(bits: u64) -> Text {
        Text(bits as *const usize)
    }

    pub fn bits(self) -> u64 {
        self.0 as u64
    }

    fn codes(self) -> &'static [Var<u32>] {
        // SAFETY: that many codes follow the length.
        unsafe { std::slice::from_raw_parts(self.0.add(1).cast(), *self.0) }
    }

    fn iter(self) -> impl Iterator<Item = u32> {
        self.codes().iter().map(Var::get)
    }

    pub fn chars(self) -> impl Iterator<Item = char> {
        self.iter().map(|code| character(code.into()))
    }

    fn at(self, index: i64, site: SiteId) -> &'static Var<u32> {
        let length = self.codes().len();
        let code = usize::try_from(index).ok().and_then(|index| self.codes().get(index));
        code.unwrap_or_else(|| {
            fail(site, || format!("index {index} is out of bounds (0,{}) of a string", length as i64 - 1))
        })
    }
}

impl From<&str> for Text {
    fn from(text: &str) -> Text {
        Text::new(text.chars().count(), text.chars().map(u32::from))
    }
}

impl fmt::Display for Text {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.chars().try_for_each(|character| formatter.write_char(character))
    }
}

pub fn character(code: u64) -> char {
    u32::try_from(code).ok().and_then(char::from_u32).unwrap_or(char::REPLACEMENT_CHARACTER)
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_string_nth(text: Text, index: i64, site: SiteId) -> u64 {
    text.at(index, site).get().into()
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_string_compare(left: Text, right: Text) -> i64 {
    left.iter().cmp(right.iter()) as i64
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_string_concat(left: Text, right: Text) -> Text {
    Text::new(left.codes().len() + right.codes().len(), left.iter().chain(right.iter()))
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_substring(text: Text, start: i64, length: i64, site: SiteId) -> Text {
    let part = || text.codes().get(usize::try_from(start).ok()?..)?.get(..usize::try_from(length).ok()?);
    let Some(part) = part() else {
        let last = text.codes().len() as i64 - 1;
        fail(site, || {
            format!("{length} characters from index {start} are out of bounds (0,{last}) of a string")
        })
    };
    Text::new(part.len(), part.iter().map(Var::get))
}

/// FNV-1a over the characters, so that it is the same on every run.
#[unsafe(no_mangle)]
pub extern "C" fn idopt_string_hash(text: Text) -> u64 {
    let step = |hash: u64, code| (hash ^ u64::from(code)).wrapping_mul(0x100_0000_01b3);
    text.iter().fold(0xcbf2_9ce4_8422_2325, step) & i64::MAX as u64
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_string_blank(length: i64) -> Text {
    Text::new(length.max(0) as usize, [])
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_string_set(text: Text, index: i64, code: u64, site: SiteId) -> Text {
    text.at(index, site).set(code as u32);
    text
}

/// A number in a language with one type of them. Whole ones of 2^63 and more have an exponent.
pub fn number(value: f64) -> String {
    let is_integer = value.fract() == 0.0 && value.abs() < i64::MAX as f64;
    if is_integer { (value as i64).to_string() } else { format!("{value:?}") }
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_number_to_string(bits: u64, decimals: i64) -> Text {
    /// No float has more.
    const MOST_DECIMALS: usize = 1074;
    worker().stack.require_room();
    // Adding zero takes the sign from a negative zero.
    let value = f64::from_bits(bits) + 0.0;
    Text::from(&*match usize::try_from(decimals) {
        Ok(decimals) => format!("{value:.*}", decimals.min(MOST_DECIMALS)),
        Err(_) => number(value),
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_int_to_string(value: i64) -> Text {
    worker().stack.require_room();
    Text::from(&*value.to_string())
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_float_to_string(bits: u64) -> Text {
    worker().stack.require_room();
    Text::from(&*format!("{:?}", f64::from_bits(bits)))
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_parse_int(text: Text, site: SiteId) -> i64 {
    worker().stack.require_room();
    let exact = numbers::int(&text.to_string());
    exact.unwrap_or_else(|| {
        let rounded = f64::from_bits(idopt_parse_float(text, site)).round();
        let fits = rounded.abs() < i64::MAX as f64;
        if fits { rounded as i64 } else { fail(site, || format!("'{text}' does not fit in an integer")) }
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_parse_float(text: Text, site: SiteId) -> u64 {
    worker().stack.require_room();
    let value = numbers::float(&text.to_string());
    value.map_or_else(|| fail(site, || format!("'{text}' is not a number")), f64::to_bits)
}
