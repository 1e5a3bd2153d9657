//! Compiled programs in their surroundings: files, other programs' processes, and limits.

mod files;
mod hosts;
mod limits;
