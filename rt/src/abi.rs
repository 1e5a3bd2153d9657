//! What compiled code and the runtime agree on: layouts, codes and entry points.
//!
//! Every parameter and result of an entry point is one word, an integer or a pointer, except where
//! its signature says otherwise.

use std::mem::offset_of;

use crate::array::{Array, foreign, services as array};
use crate::host::{executable, library};
use crate::io::streams;
use crate::tasks::{Prompt, cell, group, level, slot, task};
use crate::{domain, failure, memory, parallel, profile, text};

/// An index into [`Description::sites`](crate::description::Description::sites).
pub type SiteId = usize;

/// A compiled program, as its object file exports it.
#[repr(C)]
pub struct Program {
    /// Finds the arguments in its buffer, one word each, and leaves the results there likewise.
    pub(crate) entry: &'static Routine,
    /// An encoded [`Description`](crate::description::Description).
    pub(crate) description: *const u8,
    pub(crate) description_length: usize,
}

// SAFETY: a program is constant data.
unsafe impl Sync for Program {}

pub const PROGRAM_SYMBOL: &str = "idopt_program";

/// An outlined region that runs under a prompt.
///
/// The body starts by copying what it captured out of the prompt's buffer. It ends by reading the
/// buffer's address again, since waiting changes it, and leaving its results there.
#[repr(C)]
pub struct Routine {
    pub(crate) body: extern "C" fn(&Prompt),
    pub(crate) role: Role,
    pub(crate) site: SiteId,
    /// For a task, how many [`Late`] results it has.
    pub(crate) results: usize,
    /// For a builder, how many [`Late`] values at the start of the buffer are arrays that it defines.
    pub(crate) targets: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u64)]
pub enum Role {
    /// A task whose failure passes to whoever needs one of its results or targets.
    Optional,
    /// An optional task that fills fields or promises, so its failure explains why one stays empty.
    Builder,
    /// A task whose failure ends the run, and which must finish.
    Required,
    /// The first task of a run, a drain or a worker's share of a parallel loop.
    Root,
    /// Not a task: it only catches failures, and waits as part of the task around it.
    Guard,
}

/// A value that may not be there yet.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct Late {
    /// The value, or the address of a cell.
    pub(crate) bits: u64,
    /// 1 if `bits` is a cell, and otherwise 0.
    pub(crate) pending: u64,
}

/// The state byte of a slot.
pub mod state {
    pub const EMPTY: u8 = 0;
    pub const FULL: u8 = 1;
    /// Written, with a value that was late. It is `FULL` plus the pending flag.
    pub const LINKED: u8 = 2;
    /// Empty, and tasks wait for it.
    pub const AWAITED: u8 = 3;
}

/// What an access does to a slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u64)]
pub enum Access {
    Fetch,
    Take,
    Store,
    Put,
    Replace,
}

/// What a read does when its value is not there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u64)]
pub enum Absence {
    Fail,
    Wait,
}

/// What [`Service::Domain`] is to do. Core's type of the same name describes each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u64)]
pub enum DomainCall {
    New,
    Union,
    Intersect,
    Subtract,
    Product,
    Shift,
    Inject,
    Project,
    Sample,
    Expand,
    Accrete,
    Arrange,
    Select,
    Image,
    Sorted,
    IsCompact,
    Position,
    Size,
    Lower,
    Upper,
    Boxes,
    First,
    Last,
    Stride,
    Contains,
    Includes,
    Show,
}

/// The elements of a foreign array that are smaller than a slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u64)]
pub enum Narrow {
    Byte,
    Int32,
    Float32,
}

/// Flags for [`Service::NewArray`].
pub mod array_flags {
    /// The elements are pointers.
    pub const TRACED: u64 = 1;
    /// Each slot has a state.
    pub const TRACKED: u64 = 2;
    /// Bad bounds mark the array, and do not fail the task.
    pub const DEFERRED: u64 = 4;
    /// The data starts a cache line, however small it is.
    pub const ALIGNED: u64 = 8;
    /// The bits from here up say how often a slot's eight bytes are halved.
    const HALVINGS: u32 = 4;

    /// The flags for slots of 1, 4 or 8 bytes. One byte holds no negative number, and four may.
    pub const fn with_width(bytes: usize) -> u64 {
        ((8 / bytes).ilog2() as u64) << HALVINGS
    }

    pub const fn width(flags: u64) -> usize {
        8 >> (flags >> HALVINGS)
    }
}

/// A dimension with this lower bound holds the slots of a small array, which the source sees as
/// one element. Messages leave it out.
pub const BLOCK_START: i64 = -1_000_003;

/// Offsets in bytes.
pub mod layout {
    use super::{Array, Prompt, offset_of};

    pub const PROMPT_BUFFER: usize = offset_of!(Prompt, buffer);
    /// The elements, in row-major order. It never changes.
    pub const ARRAY_DATA: usize = offset_of!(Array, data);
    /// One byte for each element, or null if all are full.
    pub const ARRAY_STATES: usize = offset_of!(Array, states);
    /// An offset before which all slots are full. A take must lower it to its own.
    pub const ARRAY_FULL_PREFIX: usize = offset_of!(Array, full_prefix);
    /// The lower bound and the extent of each dimension in turn. They never change.
    pub const ARRAY_DIMENSIONS: usize = size_of::<Array>();
    /// An object is a 16-bit tag, a state for each slot, padding, and the slots.
    pub const OBJECT_STATES: usize = 2;

    /// Where slot `slot` lies in an object with `slots` of them.
    pub const fn object_slot(slots: usize, slot: usize) -> usize {
        (OBJECT_STATES + slots).next_multiple_of(8) + 8 * slot
    }
}

macro_rules! services {
    ($($variant:ident = $module:ident::$function:ident,)*) => {
        /// The runtime's entry points. Each is documented where it is defined.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Service { $($variant,)* }

        impl Service {
            pub const ALL: &[Service] = &[$(Service::$variant,)*];

            pub fn symbol(self) -> &'static str {
                match self { $(Service::$variant => stringify!($function),)* }
            }

            /// Where it lies in this process.
            pub fn address(self) -> usize {
                match self { $(Service::$variant => $module::$function as *const () as usize,)* }
            }
        }
    };
}

services! {
    Main = executable::idopt_main,
    Call = library::idopt_call,
    NoteLoop = profile::idopt_note_loop,
    Allocate = memory::idopt_allocate,

    Fail = failure::idopt_fail,
    DividedByZero = failure::idopt_divided_by_zero,
    OutOfBounds = failure::idopt_out_of_bounds,
    StoreOutOfBounds = failure::idopt_store_out_of_bounds,

    NewArray = array::idopt_new_array,
    CopyArray = array::idopt_copy_array,
    FinishArray = array::idopt_finish_array,
    FillDeferred = array::idopt_fill_deferred,
    FreeArray = array::idopt_free_array,
    IsFull = array::idopt_is_full,
    Narrow = foreign::idopt_narrow,
    Widen = foreign::idopt_widen,
    Domain = domain::idopt_domain,

    ReadElement = slot::idopt_read_element,
    WriteElement = slot::idopt_write_element,
    ClearElement = slot::idopt_clear_element,
    ReadField = slot::idopt_read_field,
    WriteField = slot::idopt_write_field,
    ClearField = slot::idopt_clear_field,

    Spawn = task::idopt_spawn,
    Delay = cell::idopt_delay,
    Force = cell::idopt_force,
    IsReady = cell::idopt_is_ready,
    Promise = cell::idopt_promise,
    Fulfil = cell::idopt_fulfil,
    Drain = level::idopt_drain,
    BeginGroup = group::idopt_begin_group,
    EndGroup = group::idopt_end_group,
    NewWindow = group::idopt_new_window,
    BeginIteration = group::idopt_begin_iteration,
    EndIteration = group::idopt_end_iteration,
    CountLoop = group::idopt_count_loop,
    Parallel = parallel::idopt_parallel,

    StringNth = text::idopt_string_nth,
    StringCompare = text::idopt_string_compare,
    StringConcat = text::idopt_string_concat,
    Substring = text::idopt_substring,
    StringHash = text::idopt_string_hash,
    StringBlank = text::idopt_string_blank,
    StringSet = text::idopt_string_set,
    ParseInt = text::idopt_parse_int,
    ParseFloat = text::idopt_parse_float,
    IntToString = text::idopt_int_to_string,
    FloatToString = text::idopt_float_to_string,
    NumberToString = text::idopt_number_to_string,

    OpenFile = streams::idopt_open_file,
    FileExists = streams::idopt_file_exists,
    NewStream = streams::idopt_new_stream,
    Attach = streams::idopt_attach,
    OpenStringInput = streams::idopt_open_string_input,
    OpenStringOutput = streams::idopt_open_string_output,
    StreamText = streams::idopt_stream_text,
    Close = streams::idopt_close,
    Seek = streams::idopt_seek,
    Position = streams::idopt_position,
    ReadChar = streams::idopt_read_char,
    PeekChar = streams::idopt_peek_char,
    ReadInt = streams::idopt_read_int,
    ReadFloat = streams::idopt_read_float,
    ReadLine = streams::idopt_read_line,
    WriteChar = streams::idopt_write_char,
    WriteString = streams::idopt_write_string,
    Flush = streams::idopt_flush,
    Clock = streams::idopt_clock,
}
