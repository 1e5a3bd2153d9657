//! Run-time errors and their messages.
//!
//! A failure is a value: it ends one task, and reaches the user only if something needed depends on
//! that task. A fatal one ends the run at once.

use crate::abi::SiteId;
use crate::array::Array;
use crate::description::Line;
use crate::memory::{self, Gc};
use crate::tasks::task::raise;
use crate::text::Text;
use crate::worker::worker;

pub type Outcome = Result<(), Gc<Failure>>;

#[derive(Clone, Copy)]
pub struct Failure {
    message: Gc<str>,
    site: Option<SiteId>,
    /// Where the program called the library, if the site is in there.
    caller: Option<SiteId>,
    hint: &'static str,
    /// Further lines, ready to print.
    details: Gc<str>,
    is_fatal: bool,
}

// These need no allocation, which is what has failed or cannot be risked.
pub static OUT_OF_MEMORY: Failure = Failure::fixed("out of memory", "");
static STACK_OVERFLOW: Failure =
    Failure::fixed("stack overflow", "a recursion goes too deep; does it reach its base case?");
static WRONG_PROCESSOR: Failure = Failure::fixed(
    "this processor lacks an instruction that the program uses",
    "compile it on this machine, or for an older processor with --target-cpu",
);
/// The reader of the output has gone, so the run ends without a word.
pub static CLOSED_PIPE: Failure = Failure::fixed("", "");

/// How many prompts are searched for a place in the user's program.
const CALLER_SEARCH: usize = 64;

impl Failure {
    const fn fixed(message: &'static str, hint: &'static str) -> Self {
        Failure { message, site: None, caller: None, hint, details: "", is_fatal: true }
    }

    pub fn new(site: SiteId, message: String) -> Gc<Failure> {
        let prompts = std::iter::successors(Some(worker().prompt()), |prompt| prompt.outer());
        let mut callers = prompts.take(CALLER_SEARCH).map(|prompt| prompt.routine.site);
        let caller = line_of(site).is_library.then(|| callers.find(|&site| !line_of(site).is_library));
        let (message, caller) = (memory::new_str(&message), caller.flatten());
        memory::new(Failure { message, site: Some(site), caller, hint: "", details: "", is_fatal: false })
    }

    pub fn unplaced(message: &str, details: &str) -> Gc<Failure> {
        let (message, details) = (memory::new_str(message), memory::new_str(details));
        memory::new(Failure { message, site: None, caller: None, hint: "", details, is_fatal: false })
    }

    pub fn with_hint(&self, hint: &'static str) -> Gc<Failure> {
        memory::new(Failure { hint, ..*self })
    }

    pub fn made_fatal(&'static self) -> Gc<Failure> {
        if self.is_fatal { self } else { memory::new(Failure { is_fatal: true, ..*self }) }
    }

    pub fn is_fatal(&self) -> bool {
        self.is_fatal
    }

    pub fn report(&self) -> String {
        let mut report = format!("error: {}\n", self.message);
        report.extend(self.caller.map(|site| excerpt(site, "")));
        report.extend(self.site.map(|site| excerpt(site, self.caller.map_or("", |_| "in the library"))));
        report += self.details;
        if !self.hint.is_empty() {
            report += &format!("  = hint: {}\n", self.hint);
        }
        report
    }
}

fn line_of(site: SiteId) -> &'static Line {
    let description = &worker().run.description;
    &description.lines[description.sites[site].line]
}

/// A place, its source line, and carets under it with a label.
pub fn excerpt(site: SiteId, label: &str) -> String {
    /// Of a very long line, only this many characters on each side of the place are shown.
    const CONTEXT: usize = 100;
    let Line { file, number, text, .. } = line_of(site);
    let site = &worker().run.description.sites[site];
    let skipped = (site.column - 1).saturating_sub(CONTEXT);
    let shown: String = text.chars().skip(skipped).take(2 * CONTEXT).collect();
    let before = shown.chars().take(site.column - 1 - skipped);
    let indent: String = before.map(|character| if character == '\t' { '\t' } else { ' ' }).collect();
    let marks = format!("{indent}{} {label}", "^".repeat(site.width.clamp(1, CONTEXT)));
    let margin = " ".repeat(number.to_string().len());
    let (column, marks) = (site.column, marks.trim_end());
    format!("{margin} ┌─ {file}:{number}:{column}\n{margin} │\n{number} │ {shown}\n{margin} │ {marks}\n")
}

pub extern "C" fn out_of_memory() -> ! {
    raise(&OUT_OF_MEMORY)
}

pub extern "C" fn stack_overflow() -> ! {
    raise(&STACK_OVERFLOW)
}

pub extern "C" fn wrong_processor() -> ! {
    raise(&WRONG_PROCESSOR)
}

/// Fails at `site`. The message is built only once there is room on the stack for that.
#[cold]
pub fn fail(site: SiteId, message: impl FnOnce() -> String) -> ! {
    worker().stack.require_room();
    raise(Failure::new(site, message()))
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_fail(message: Text, site: SiteId) -> ! {
    fail(site, || message.to_string())
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_divided_by_zero(site: SiteId) -> ! {
    fail(site, || "division by zero".into())
}

/// # Safety
/// `index` has as many components as the array has dimensions.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn idopt_out_of_bounds(array: &Array, index: *const i64, site: SiteId) -> ! {
    // SAFETY: as the caller promises.
    raise(unsafe { out_of_bounds(array, index, site) })
}

/// # Safety
/// As for [`idopt_out_of_bounds`].
#[unsafe(no_mangle)]
pub unsafe extern "C" fn idopt_store_out_of_bounds(array: &Array, index: *const i64, site: SiteId) -> ! {
    // SAFETY: as the caller promises.
    raise(unsafe { out_of_bounds(array, index, site) }.made_fatal())
}

unsafe fn out_of_bounds(array: &Array, index: *const i64, site: SiteId) -> Gc<Failure> {
    worker().stack.require_room();
    array.own_failure().unwrap_or_else(|| {
        // SAFETY: as the caller promises.
        let index = unsafe { std::slice::from_raw_parts(index, array.dimensions().len()) };
        Failure::new(site, {
            let (index, bounds) = (array.describe_index(index), array.describe_source_bounds());
            format!("index {index} is out of bounds {bounds}")
        })
    })
}
