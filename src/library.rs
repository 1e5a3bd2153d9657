//! Libraries for callers in C. Each exported function is compiled as a whole program of its own.

use std::path::Path;

use idopt_backend::Export;
use idopt_core::{Mutability, Type, TypeId, Types};

use crate::stages::{in_front_end, with_large_stack};
use crate::{Error, Input, Language, LibraryKind, Optimized, Options, Program, Request, Settings};

/// The top-level functions of an Id 90.1 source that have a `typeof` with no type variable.
pub struct Library {
    functions: Vec<(String, Program)>,
    left_out: Vec<String>,
    warnings: String,
}

impl Library {
    pub fn load(input: &Input) -> Result<Self, Error> {
        Self::load_with(input, &Settings::default())
    }

    /// The source is read as Id 90.1, whatever language the settings name.
    pub fn load_with(input: &Input, settings: &Settings) -> Result<Self, Error> {
        let request = Request { input: Some(input.clone()), expression: None, has_arguments: true };
        let mut settings = settings.clone();
        settings.language = Some(Language::Id);
        let (names, reading) = in_front_end(&settings, |reading| idopt_frontend::exports(&request, reading))?;
        let warnings = idopt_frontend::render_warnings(&reading.warnings, &reading.sources);
        let mut library = Library { functions: Vec::new(), left_out: Vec::new(), warnings };
        for name in names {
            match Program::load_with(
                &Request { expression: Some(name.clone()), ..request.clone() },
                &settings,
            ) {
                Ok(program) if suits_c(program.core()) => library.functions.push((name, program)),
                // The source has passed its checks, so what is refused is this function as an entry.
                Ok(_) | Err(Error::Rejected { .. }) => library.left_out.push(name),
                Err(error) => return Err(error),
            }
        }
        Ok(library)
    }

    /// What is doubtful in the source, or nothing.
    pub fn warnings(&self) -> &str {
        &self.warnings
    }

    pub fn is_empty(&self) -> bool {
        self.functions.is_empty()
    }

    /// The functions whose parameters or results C cannot pass.
    pub fn left_out(&self) -> &[String] {
        &self.left_out
    }

    /// Writes the library and, beside it, its header. `observe` sees each function once it is optimized.
    pub fn link(
        &self,
        options: &Options,
        kind: LibraryKind,
        path: &Path,
        observe: impl FnMut(&Optimized<'_>),
    ) -> Result<(), Error> {
        let optimized = self.functions.iter().map(|(_, program)| program.optimize(options));
        let optimized = optimized.collect::<Result<Vec<_>, _>>()?;
        optimized.iter().for_each(observe);
        let named = self.functions.iter().zip(&optimized);
        let exports: Vec<_> = named
            .map(|((name, _), each)| Export { name, module: &each.module, sources: each.sources })
            .collect();
        Ok(with_large_stack(|| idopt_backend::link_library(&exports, &options.for_backend(), kind, path))?)
    }
}

fn suits_c(program: &idopt_core::Program) -> bool {
    let mut parameters = program.parameters.iter().map(|&parameter| program.variables[parameter].ty);
    parameters.all(|ty| passes(&program.types, ty, false))
        && (!program.prints_result || passes(&program.types, program.body.ty, true))
}

fn passes(types: &Types, ty: TypeId, is_result: bool) -> bool {
    match &types[ty] {
        Type::Void | Type::Bool | Type::Int | Type::Float | Type::String => true,
        Type::Tuple(components) => components.iter().all(|&component| passes(types, component, is_result)),
        // A caller's memory is read only.
        &Type::Array { mutability, element, .. } => {
            (is_result || mutability == Mutability::Functional) && is_numeric(types, element, is_result)
        }
        _ => false,
    }
}

/// An array of tuples goes out as one array for each component.
fn is_numeric(types: &Types, element: TypeId, is_result: bool) -> bool {
    match &types[element] {
        Type::Tuple(components) => is_result && components.iter().all(|&each| is_numeric(types, each, true)),
        other => matches!(other, Type::Int | Type::Float),
    }
}
