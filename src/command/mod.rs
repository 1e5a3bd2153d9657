//! From the command line to the exit status.

mod arguments;
mod files;
mod stopwatch;

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use idopt::{Compiled, Error, Format, Input, Language, Library, LibraryKind, Optimized, Program};

use arguments::{Arguments, Stage};
use stopwatch::Stopwatch;

pub fn main() -> ExitCode {
    report_panics_as_internal_errors();
    let arguments = Arguments::from_environment();
    let status = execute(&arguments).unwrap_or_else(|error| {
        let wants_colour = io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
        match &error {
            Error::Rejected { coloured, .. } if wants_colour => tell(coloured),
            _ => tell(format_args!("{error}\n")),
        }
        error.status()
    });
    ExitCode::from(status)
}

/// Gives the exit status.
fn execute(arguments: &Arguments) -> Result<u8, Error> {
    if let Some(shell) = arguments.completions {
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut Arguments::definition(), "idopt", &mut script);
        return write_out(None, &script).map(|()| 0);
    }
    refuse_the_impossible(arguments)?;
    let run = arguments.run_options()?;

    let mut stopwatch = Stopwatch::start();
    let code = compile(arguments, &mut stopwatch)?;
    if arguments.time_passes {
        tell(stopwatch);
    }
    Ok(code.map_or(0, |code| code.run(&run)))
}

fn refuse_the_impossible(arguments: &Arguments) -> Result<(), Error> {
    let refuse = |message: &str| Err(Error::Usage(message.into()));
    let real_path = |path: &Option<PathBuf>| path.as_ref()?.canonicalize().ok();
    let sources = || arguments.file.iter().chain(&arguments.companions).flat_map(|path| path.canonicalize());
    let is_source = |path| real_path(path).is_some_and(|path| sources().any(|source| source == path));
    if arguments.after.is_some() && arguments.emit != Some(Stage::Ssa) {
        refuse("`--after` needs `--emit ssa`")
    } else if is_source(&arguments.output) || is_source(&arguments.out) {
        refuse("the output would overwrite the source file")
    } else if arguments.emit == Some(Stage::Shared) && arguments.language() != Language::Id {
        refuse("`--emit shared` exports the functions of Id 90.1 programs only")
    } else if arguments.uses_preprocessor()
        && !matches!(arguments.language(), Language::Ida | Language::Fidil)
    {
        refuse("`-I`, `-D` and `-U` are for the preprocessor of IDA and FIDIL")
    } else if !arguments.companions.is_empty() && arguments.language() != Language::Fidil {
        refuse("`--with` is for the files of a FIDIL program")
    } else {
        output_file(arguments).map_or(Ok(()), |output| files::refuse_to_destroy(&output))
    }
}

/// Goes as far as the command line asks, and gives the code if that is to be run.
fn compile(arguments: &Arguments, stopwatch: &mut Stopwatch) -> Result<Option<Compiled>, Error> {
    let (request, settings) = (arguments.request(), arguments.settings());
    if arguments.check {
        tell(idopt::check_with(&request, &settings)?);
        stopwatch.lap("front end");
        return Ok(None);
    }
    if export(arguments)? {
        stopwatch.lap("library");
        return Ok(None);
    }
    let program = Program::load_with(&request, &settings)?;
    tell(program.warnings());
    stopwatch.lap("front end");
    let output = arguments.output.as_deref();
    if arguments.emit == Some(Stage::Core) {
        return write_out(output, program.core_text().as_bytes()).map(|()| None);
    }

    // A pass that runs more than once shows its last result.
    let mut snapshot = None;
    let optimized = program.optimize_observing(&arguments.options, |pass, ssa| {
        stopwatch.lap(pass);
        if arguments.after.as_deref() == Some(pass) {
            snapshot = Some(ssa.to_string());
        }
    });
    // The form before a pass that fails is what its author wants to see.
    if let Some(ssa) = &snapshot {
        write_out(output, ssa.as_bytes())?;
    }
    let optimized = optimized?;
    explain(arguments, &optimized);
    match &arguments.after {
        Some(_) if snapshot.is_some() => Ok(None),
        Some(pass) => Err(Error::Usage(format!("`{pass}` does not run at -O{}", arguments.options.level))),
        None => {
            let code = generate(arguments, &optimized);
            stopwatch.lap("back end");
            code
        }
    }
}

/// Writes a library if one is asked for, and says whether it did. Where nothing can be exported, `obj`
/// means the code of `main`.
fn export(arguments: &Arguments) -> Result<bool, Error> {
    let (kind, path) = match (arguments.emit, output_file(arguments)) {
        (Some(Stage::Shared), Some(path)) => (LibraryKind::Shared, path),
        (Some(Stage::Obj), Some(path))
            if arguments.expression.is_none() && arguments.language() == Language::Id =>
        {
            (LibraryKind::Object, path)
        }
        _ => return Ok(false),
    };
    let (Some(file), None) = (&arguments.file, &arguments.expression) else {
        return Err(Error::Usage(
            "`--emit shared` exports the functions of a FILE, so it takes no `-e`".into(),
        ));
    };
    let library = Library::load_with(&Input::Path(file.clone()), &arguments.settings())?;
    for name in library.left_out() {
        tell(format_args!(
            "note: `{name}` is not exported, since C cannot pass its parameters or its result\n"
        ));
    }
    if library.is_empty() {
        let lack = format!("{} has no function to export", file.display());
        let hint = "  = hint: declare each one's type, as in `typeof norm = vector float -> float;`";
        if kind == LibraryKind::Shared {
            return Err(Error::Usage(format!("{lack}\n{hint}")));
        }
        tell(format_args!("note: {lack}, so the object holds only the code of `main`\n{hint}\n"));
        return Ok(false);
    }
    tell(library.warnings());
    library.link(&arguments.options, kind, &path, |function| explain(arguments, function))?;
    Ok(true)
}

/// `-o`, or else for a library or an object, a file in the working folder that is named after the source.
fn output_file(arguments: &Arguments) -> Option<PathBuf> {
    let stem = arguments.file.as_deref().and_then(Path::file_stem).unwrap_or("main".as_ref()).display();
    arguments.output.clone().or(match arguments.emit {
        Some(Stage::Shared) => Some(format!("lib{stem}.so").into()),
        Some(Stage::Obj) => Some(format!("{stem}.o").into()),
        _ => None,
    })
}

fn explain(arguments: &Arguments, optimized: &Optimized<'_>) {
    if arguments.explain {
        tell(optimized.explanation());
    }
}

fn generate(arguments: &Arguments, optimized: &Optimized<'_>) -> Result<Option<Compiled>, Error> {
    let output = arguments.output.as_deref();
    match (arguments.emit, output) {
        (None, None) => return optimized.load().map(Some),
        (None, Some(path)) => optimized.link(path)?,
        (Some(Stage::Ssa), _) => write_out(output, optimized.ssa().as_bytes())?,
        (Some(Stage::Llvm), _) => write_out(output, &optimized.emit(Format::Llvm)?)?,
        (Some(Stage::Asm), _) => write_out(output, &optimized.emit(Format::Assembly)?)?,
        (Some(Stage::Obj), _) => {
            write_out(output_file(arguments).as_deref(), &optimized.emit(Format::Object)?)?
        }
        (Some(Stage::Core | Stage::Shared), _) => unreachable!("handled before optimizing"),
    }
    Ok(None)
}

/// Writes to a file, or else to standard output, where a closed pipe is no error.
fn write_out(path: Option<&Path>, bytes: &[u8]) -> Result<(), Error> {
    let written = match path {
        Some(path) => std::fs::write(path, bytes),
        None => io::stdout().write_all(bytes).and_then(|()| io::stdout().flush()),
    };
    match written {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            let name = path.unwrap_or("standard output".as_ref()).display();
            Err(Error::Usage(format!("cannot write {name}: {error}")))
        }
        _ => Ok(()),
    }
}

/// Writes to standard error. If that fails there is nowhere left to say so.
fn tell(message: impl std::fmt::Display) {
    let _ = write!(io::stderr(), "{message}");
}

fn report_panics_as_internal_errors() {
    std::panic::set_hook(Box::new(|panic| {
        let message = panic.payload_as_str().unwrap_or("a panic");
        let place = panic.location().map_or(String::new(), |place| format!(" ({place})"));
        let error = Error::Internal(format!("{message}{place}"));
        tell(format_args!("{error}\n"));
        let backtrace = std::backtrace::Backtrace::capture();
        if backtrace.status() == std::backtrace::BacktraceStatus::Captured {
            tell(backtrace);
        }
        std::process::exit(error.status().into());
    }));
}
