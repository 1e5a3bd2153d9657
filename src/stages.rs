//! A program at each stage: typed Core, optimized SSA, native code.

use std::fmt::{Display, Write};
use std::path::{Path, PathBuf};

use idopt_core::{ExprKind, Sources};
use idopt_frontend::{Failure, Reading, render_warnings};
use idopt_middle::ir::Module;

use crate::{Captured, Error, Format, Input, Options, Request, RunOptions, Settings, Warnings};

/// Parses and type-checks a program, which needs no `main`.
pub fn check(request: &Request) -> Result<(), Error> {
    check_with(request, &Settings::default()).map(drop)
}

/// Like [`check`], and gives the text of the warnings.
pub fn check_with(request: &Request, settings: &Settings) -> Result<String, Error> {
    let ((), reading) = in_front_end(settings, |reading| idopt_frontend::check(request, settings, reading))?;
    Ok(render_warnings(&reading.warnings, &reading.sources))
}

/// Also gives the files that `work` read.
pub(crate) fn in_front_end<T>(
    settings: &Settings,
    work: impl FnOnce(&mut Reading) -> Result<T, Failure>,
) -> Result<(T, Reading), Error> {
    let mut reading = Reading::default();
    let outcome = with_large_stack(|| work(&mut reading));
    if settings.warnings == Warnings::Ignore {
        reading.warnings.clear();
    }
    let product = outcome.map_err(|failure| Error::from_frontend(failure, &reading))?;
    if settings.warnings == Warnings::Deny {
        let warnings = render_warnings(&reading.warnings, &reading.sources);
        if !warnings.is_empty() {
            let plain = warnings + "error: the program is rejected, since warnings are denied\n";
            return Err(Error::Rejected { coloured: plain.clone(), plain });
        }
    }
    Ok((product, reading))
}

/// A well-typed program.
pub struct Program {
    core: idopt_core::Program,
    reading: Reading,
    foreign_files: Vec<PathBuf>,
}

impl Program {
    pub fn load(request: &Request) -> Result<Self, Error> {
        Self::load_with(request, &Settings::default())
    }

    pub fn load_with(request: &Request, settings: &Settings) -> Result<Self, Error> {
        let (core, reading) =
            in_front_end(settings, |reading| idopt_frontend::compile(request, settings, reading))?;
        Ok(Program { core, reading, foreign_files: settings.foreign_files() })
    }

    pub fn from_file(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::load(&Request { input: Some(Input::Path(path.as_ref().into())), ..Request::default() })
    }

    /// Messages call the text `name`.
    pub fn from_text(name: &str, text: &str) -> Result<Self, Error> {
        let input = Input::Text { name: name.into(), text: text.into() };
        Self::load(&Request { input: Some(input), ..Request::default() })
    }

    /// What is doubtful in the source, or nothing.
    pub fn warnings(&self) -> String {
        render_warnings(&self.reading.warnings, &self.reading.sources)
    }

    pub fn core(&self) -> &idopt_core::Program {
        &self.core
    }

    pub fn core_text(&self) -> String {
        with_large_stack(|| idopt_frontend::print_core(&self.core))
    }

    pub fn optimize(&self, options: &Options) -> Result<Optimized<'_>, Error> {
        self.optimize_observing(options, |_, _| {})
    }

    /// After each pass, `observe` gets its name and the SSA form.
    pub fn optimize_observing(
        &self,
        options: &Options,
        mut observe: impl FnMut(&str, &dyn Display),
    ) -> Result<Optimized<'_>, Error> {
        let (sources, middle) = (&self.reading.sources, options.for_middle()?);
        let observe = &mut |pass: &str, module: &Module| observe(pass, module);
        let module = with_large_stack(|| idopt_middle::compile(&self.core, sources, &middle, observe));
        let options =
            idopt_backend::Options { foreign_files: self.foreign_files.clone(), ..options.for_backend() };
        Ok(Optimized { module: module.map_err(Error::Internal)?, sources, options })
    }
}

/// A program after the middle end.
pub struct Optimized<'p> {
    pub(crate) module: Module,
    pub(crate) sources: &'p Sources,
    options: idopt_backend::Options,
}

impl Optimized<'_> {
    /// What the optimizer did and what prevented it, as `file:line:column: remark` lines.
    pub fn explanation(&self) -> String {
        // If the back end cannot compile the program, generating code reports that.
        let vectors = self.generate(idopt_backend::explain_vectors).unwrap_or_default();
        let mut remarks: Vec<_> = self.module.remarks.iter().chain(&vectors).collect();
        remarks.retain(|remark| !self.sources.is_library(remark.span));
        // Stable, so that the remarks on one place stay in the order of the passes.
        remarks.sort_by_key(|remark| (remark.span.file, remark.span.start));
        let mut seen = std::collections::BTreeSet::new();
        remarks.retain(|remark| seen.insert((remark.span.file, remark.span.start, &remark.text)));
        remarks.iter().fold(String::new(), |mut text, remark| {
            let place = self.sources.locate(remark.span);
            let _ = writeln!(text, "{}:{}:{}: {}", place.file, place.line, place.column, remark.text);
            text
        })
    }

    pub fn ssa(&self) -> String {
        with_large_stack(|| self.module.to_string())
    }

    /// LLVM's text, assembly or an object file.
    pub fn emit(&self, format: Format) -> Result<Vec<u8>, Error> {
        self.generate(|module, sources, options| idopt_backend::emit(module, sources, options, format))
    }

    /// Writes a standalone executable.
    pub fn link(&self, path: &Path) -> Result<(), Error> {
        self.generate(|module, sources, options| {
            idopt_backend::link_executable(module, sources, options, path)
        })
    }

    /// Generates native code in this process.
    pub fn load(&self) -> Result<Compiled, Error> {
        self.generate(idopt_backend::load).map(Compiled)
    }

    fn generate<T>(
        &self,
        product: impl FnOnce(&Module, &Sources, &idopt_backend::Options) -> Result<T, idopt_backend::Error>,
    ) -> Result<T, Error> {
        Ok(with_large_stack(|| product(&self.module, self.sources, &self.options))?)
    }
}

/// Native code in this process.
pub struct Compiled(idopt_backend::Loaded);

impl Compiled {
    /// Applies `main` to arguments written as on the command line, and gives what it prints.
    pub fn call(&self, arguments: &[&str]) -> Result<String, Error> {
        let arguments = arguments.iter().map(ToString::to_string).collect();
        let Captured { status, stdout, stderr } =
            self.capture(&RunOptions { arguments, ..RunOptions::default() }, &[]);
        let message = || stderr.trim_start_matches("error: ").trim_end().to_string();
        match status {
            0 => Ok(stdout.strip_suffix('\n').unwrap_or(&stdout).into()),
            2 => Err(Error::Usage(message())),
            _ => Err(Error::Failed(message())),
        }
    }

    /// Runs with `input` as standard input, and collects the output.
    pub fn capture(&self, options: &RunOptions, input: &[u8]) -> Captured {
        self.0.capture(options, input)
    }

    /// Runs on the process's standard streams, and gives the exit status.
    pub fn run(&self, options: &RunOptions) -> u8 {
        self.0.run(options)
    }
}

/// Every stage recurses over the program, whose nesting the front end limits. Only the pages that a
/// compilation touches cost memory.
pub(crate) fn with_large_stack<T>(work: impl FnOnce() -> T) -> T {
    const GIGABYTE: usize = 1 << 30;
    stacker::maybe_grow(GIGABYTE / 2, GIGABYTE, work)
}

// Dropping a tree recurses too.

impl Drop for Program {
    fn drop(&mut self) {
        with_large_stack(|| self.core.body.kind = ExprKind::Tuple(Vec::new()));
    }
}

impl Drop for Optimized<'_> {
    fn drop(&mut self) {
        with_large_stack(|| self.module.functions.clear());
    }
}
