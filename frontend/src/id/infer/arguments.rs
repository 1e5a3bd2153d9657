//! Types that the ARGs settle. With them, `-e bounds` takes an array of any rank and either element.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use idopt_core::Mutability;
use npyz::{DType, NpyHeader, TypeChar};

use super::Inference;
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
        let mut floats = Vec::new();
        for (parameter, argument) in self.entry_parameters(entry, arguments.len()).into_iter().zip(arguments)
        {
            if let Some((rank, has_floats)) = array_in(argument.as_ref()) {
                let (head, element) =
                    (Head::Array { mutability: Mutability::Functional, rank }, self.fresh());
                let array = self.context.types.apply(head, &[element]);
                self.anticipate(array, parameter);
                floats.extend(has_floats.then_some(element));
            } else if argument.parse::<f64>().is_ok() && argument.parse::<i128>().is_err() {
                floats.push(parameter);
            }
        }
        self.solve(0);
        let float = self.context.types.apply(Head::Float, &[]);
        floats.into_iter().for_each(|ty| self.anticipate(float, ty));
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

/// The rank of the array in a NumPy file, and whether its elements are floats. A pipe can be read only
/// once, so it is left alone.
fn array_in(path: &Path) -> Option<(usize, bool)> {
    let file = path.is_file().then(|| File::open(path))?.ok()?;
    let header = NpyHeader::from_reader(file.take(MOST_HEADER_BYTES)).ok()?;
    let has_floats = matches!(header.dtype(), DType::Plain(ty) if ty.type_char() == TypeChar::Float);
    let rank = header.shape().len();
    (1..=limits::RANK).contains(&rank).then_some((rank, has_floats))
}
