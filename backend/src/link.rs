//! Linking an object with the runtime, which travels inside the compiler.

use std::ffi::OsString;
use std::io::{self, ErrorKind};
use std::path::Path;
use std::process::Command;

use crate::Error;

/// The runtime and the collector as a static library. `build.rs` makes it.
const RUNTIME: &[u8] = include_bytes!(env!("IDOPT_RUNTIME_ARCHIVE"));

/// Links `object` into `output`, which changes only if all goes well. `flags` come after the inputs.
pub fn link(object: &[u8], flags: &[&str], output: &Path) -> Result<(), Error> {
    let cannot_write =
        |error: io::Error| Error::Link(format!("cannot write '{}': {error}", output.display()));
    // Beside the output, so that the result can be renamed to it.
    let beside = std::path::absolute(output).map_err(cannot_write)?.with_file_name("");
    let folder = tempfile::Builder::new()
        .prefix(".idopt")
        .tempdir_in(beside)
        .map_err(|error| cannot_write(error.kind().into()))?;
    let [program, runtime, linked] =
        ["program.o", "runtime.a", "linked"].map(|name| folder.path().join(name));
    std::fs::write(&program, object)
        .and_then(|()| std::fs::write(&runtime, RUNTIME))
        .map_err(cannot_write)?;

    let linker =
        std::env::var_os("CC").filter(|name| !name.is_empty()).unwrap_or_else(|| OsString::from("cc"));
    let outcome =
        Command::new(&linker).args([&program, &runtime]).args(flags).arg("-o").arg(&linked).output();
    let linker = linker.display();
    match outcome {
        Ok(outcome) if outcome.status.success() => std::fs::rename(linked, output).map_err(cannot_write),
        Ok(outcome) => {
            let complaints = String::from_utf8_lossy(&outcome.stderr);
            Err(Error::Link(format!(
                "the linker '{linker}' failed ({})\n{}",
                outcome.status,
                complaints.trim_end()
            )))
        }
        Err(error) if error.kind() == ErrorKind::NotFound => Err(Error::Link(format!(
            "cannot find the linker '{linker}'\n  = hint: install a C compiler (gcc on Debian and Ubuntu), or name one in CC"
        ))),
        Err(error) => Err(Error::Link(format!("cannot run the linker '{linker}': {error}"))),
    }
}
