//! What an existing file holds, so that a slip on the command line destroys nothing.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use idopt::Error;

/// The first bytes of a regular file. Reading a pipe or a device would consume its contents.
pub fn opening_of(path: &Path) -> Option<Vec<u8>> {
    let mut opening = Vec::new();
    path.is_file().then(|| File::open(path))?.ok()?.take(1 << 16).read_to_end(&mut opening).ok()?;
    Some(opening)
}

/// Lets the compiler's output replace only an empty file, or one of a kind that it writes.
pub fn refuse_to_destroy(output: &Path) -> Result<(), Error> {
    let name = output.display();
    let suffix = output.extension().unwrap_or_default().to_ascii_lowercase();
    if suffix == "npy" || suffix == "npz" {
        return Err(Error::Usage(format!(
            "`-o` writes compiled code, and would overwrite or misname the NumPy file '{name}'\n  \
             = hint: `--out {name}` writes the result there"
        )));
    }
    if output.is_file() && !opening_of(output).is_some_and(|opening| is_replaceable(&opening)) {
        return Err(Error::Usage(format!(
            "the output would overwrite '{name}', which is not something that idopt writes\n  \
             = hint: choose another name with `-o`, or delete the file first"
        )));
    }
    Ok(())
}

fn is_replaceable(opening: &[u8]) -> bool {
    let text = String::from_utf8_lossy(opening);
    let first_line = text.lines().next().unwrap_or_default();
    let is_core = first_line.starts_with("program(") && first_line.ends_with('=');
    let is_ssa =
        ["entry ", "function "].iter().any(|role| first_line.starts_with(role)) && first_line.ends_with('{');
    let is_llvm = first_line.starts_with("; ModuleID = ");
    let is_assembly = ["\t.text", "\t.file"].iter().any(|directive| first_line.starts_with(directive));
    opening.is_empty() || opening.starts_with(b"\x7fELF") || is_core || is_ssa || is_llvm || is_assembly
}
