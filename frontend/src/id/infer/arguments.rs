//! Types that the ARGs settle. With them, `-e bounds` takes an array of any rank and any element.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use idopt_core::Mutability;
use npyz::{DType, NpyHeader, TypeChar};

use super::Inference;
use crate::id::context::Operation;
use crate::id::types::{Head, Type};
use crate::limits;

const MOST_HEADER_BYTES: u64 = 1 << 20;

impl Inference<'_, '_> {
    /// An ARG that does not fit is left for the run to report. Ranks come first, since they settle
    /// subscripts, and those may show that a file of ints is to be read as floats.
    pub(super) fn fit_arguments(&mut self, entry: Type, arguments: &[String]) {
        if arguments.is_empty() {
            return;
        }
        let (float, boolean) =
            (self.context.types.apply(Head::Float, &[]), self.context.standard_type("bool", &[]));
        let mut scalars = Vec::new();
        for (parameter, argument) in self.entry_parameters(entry, arguments.len()).into_iter().zip(arguments)
        {
            if let Some((rank, kind)) = array_in(argument.as_ref()) {
                let (head, element) =
                    (Head::Array { mutability: Mutability::Functional, rank }, self.fresh());
                let array = self.context.types.apply(head, &[element]);
                self.anticipate(array, parameter);
                match kind {
                    TypeChar::Float => scalars.push((element, float)),
                    TypeChar::Bool => scalars.push((element, boolean)),
                    _ => {}
                }
            } else if argument.parse::<f64>().is_ok() && argument.parse::<i128>().is_err() {
                scalars.push((parameter, float));
            }
        }
        self.solve(0);
        for (open, ty) in scalars {
            self.settle_if_possible(open, ty);
        }
    }

    /// Fixes a type unless an overloaded operation then has no instance, as `length` has none for the
    /// float that the ARG `1.5` looks like.
    fn settle_if_possible(&mut self, open: Type, ty: Type) {
        let open = self.context.types.find(open);
        let is_possible = self.pending.clone().into_iter().all(|constraint| {
            let Operation::Named(overload) = constraint.operation else { return true };
            let wanted = self.context.types.substitute(constraint.ty, &[open], &[ty]);
            self.candidates(overload, wanted)
                .is_none_or(|instances| instances.into_iter().any(|instance| self.fits(instance, wanted)))
        });
        if is_possible {
            self.anticipate(ty, open);
        }
    }

    /// The types of the first `count` ARGs. A tuple takes one for each component, and a `void` none.
    fn entry_parameters(&self, entry: Type, count: usize) -> Vec<Type> {
        let types = &self.context.types;
        let curried = std::iter::successors(types.as_function(entry), |&(_, rest)| types.as_function(rest));
        let mut unvisited: Vec<Type> = curried.map(|(parameter, _)| parameter).collect();
        unvisited.reverse();
        let mut parameters = Vec::new();
        for _ in 0..limits::TYPE_SIZE {
            let Some(ty) = unvisited.pop().filter(|_| parameters.len() < count) else { break };
            match types.view(ty) {
                Some((Head::Void | Head::Tuple, components)) => unvisited.extend(components.iter().rev()),
                _ => parameters.push(ty),
            }
        }
        parameters
    }
}

/// The rank of the array in a NumPy file, and the kind of its elements. A pipe can be read only
/// once, so it is left alone.
fn array_in(path: &Path) -> Option<(usize, TypeChar)> {
    let file = path.is_file().then(|| File::open(path))?.ok()?;
    let header = NpyHeader::from_reader(file.take(MOST_HEADER_BYTES)).ok()?;
    let DType::Plain(element) = header.dtype() else { return None };
    let rank = header.shape().len();
    (1..=limits::RANK).contains(&rank).then_some((rank, element.type_char()))
}
