//! The files that define a program's foreign functions: C and Fortran sources, objects and libraries.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use idopt_middle::ir::{Module, Op};
use inkwell::support::{load_library_permanently, load_visible_symbols, search_for_address_of_symbol};

use crate::link::{Tool, scratch_folder};
use crate::{Error, Options};

/// What the linker needs to be given for `files`. Sources are compiled into `folder`.
pub fn inputs(files: &[PathBuf], folder: &Path) -> Result<Vec<OsString>, Error> {
    let (mut inputs, mut has_fortran) = (Vec::new(), false);
    for (number, file) in files.iter().enumerate() {
        // A library is then found at run time from any folder.
        let file = std::path::absolute(file).unwrap_or(file.clone());
        let suffix = file.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        if suffix == "c" || suffix.starts_with('f') {
            let (object, is_fortran) = (folder.join(format!("foreign{number}.o")), suffix != "c");
            let compiler = if is_fortran { Tool::FORTRAN } else { Tool::C };
            let mut command = compiler.command();
            compiler
                .run(command.current_dir(folder).args(["-O2", "-fPIC", "-c", "-o"]).arg(&object).arg(file))?;
            has_fortran |= is_fortran;
            inputs.push(object.into());
        } else {
            // One that has a soname is sought by that name, and not at the path that it was linked from.
            if let Some(folder) = file.parent().filter(|_| suffix != "o" && suffix != "a") {
                inputs.extend(["-Xlinker".into(), "-rpath".into(), "-Xlinker".into(), folder.into()]);
            }
            inputs.push(file.into());
        }
    }
    inputs.extend(has_fortran.then(|| "-lgfortran".into()));
    Ok(inputs)
}

/// Brings the foreign functions into this process.
pub fn load(module: &Module, options: &Options) -> Result<(), Error> {
    let mut symbols = Vec::new();
    for function in module.functions.values() {
        function.body.walk(&mut |instruction| {
            if let Op::Foreign(foreign) = &instruction.op {
                symbols.push(&foreign.symbol);
            }
        });
    }
    if symbols.is_empty() {
        return Ok(());
    }
    if !options.foreign_files.is_empty() {
        let folder = scratch_folder()?;
        let (library, mut command) = (folder.path().join("foreign.so"), Tool::LINKER.command());
        // The members of an archive are taken only for a symbol that is wanted.
        command
            .args(["-shared", "-Wl,--no-as-needed,-z,defs"])
            .args(symbols.iter().flat_map(|symbol| ["-u", symbol]));
        command.args(inputs(&options.foreign_files, folder.path())?).args(["-lm", "-o"]).arg(&library);
        Tool::LINKER.run(&mut command)?;
        load_library_permanently(&library).map_err(|_| Error::Link("cannot load the foreign code".into()))?;
    }
    load_visible_symbols();
    match symbols.iter().find(|symbol| search_for_address_of_symbol(symbol).is_none()) {
        Some(symbol) => Err(Error::Link(format!(
            "nothing defines the foreign function `{symbol}`\n  = hint: name its source, object or library with `--with`"
        ))),
        None => Ok(()),
    }
}
