//! Finds the dimensions in which all the arrays of a class have the same constant bounds, in either form.
//!
//! Bounds are often taken from another array, as in `map`, and a loop makes that a cycle. So the
//! search assumes that they agree until it finds two that do not.

use rustc_hash::FxHashMap;

use super::arrays_of_fill;
use crate::analysis::classes::{Class, Classes};
use crate::cleanup::fold::evaluate;
use crate::ir::*;

/// How many operations deep the expression for a bound may be.
const DEEPEST_BOUND: usize = 8;

/// For each dimension, its lower and upper bound, unless they vary or it is empty.
pub type Dimensions = Vec<Option<[i64; 2]>>;

/// The dimensions of each array, for the back end, which would otherwise read them from its descriptor.
pub fn constant_dimensions(module: &Module) -> FxHashMap<(FunctionId, Value), Dimensions> {
    let classes = Classes::of(module);
    let (of_class, mut of_value) = (dimensions_of_classes(module, &classes), FxHashMap::default());
    for (id, function) in &module.functions {
        function.body.for_each_definition(&mut |value| {
            of_value
                .extend(of_class.get(&classes.class(id, value)).map(|known| ((id, value), known.clone())));
        });
    }
    of_value
}

pub fn dimensions_of_classes(module: &Module, classes: &Classes) -> FxHashMap<Class, Dimensions> {
    let mut search = Search { classes, definitions: FxHashMap::default(), dimensions: FxHashMap::default() };
    let mut made = Vec::new();
    for (id, function) in &module.functions {
        let mut note = |array: Value, source| {
            let rank = function.values[array].rank();
            made.extend((rank > 0).then_some(Made { id, class: classes.class(id, array), rank, source }));
        };
        if id == module.entry {
            function.body.parameters.iter().for_each(|&argument| note(argument, Source::Elsewhere));
        }
        function.body.walk(&mut |each| {
            search.definitions.extend(each.results.iter().map(|&result| ((id, result), each)));
            let sources: Vec<_> = match each.op {
                Op::Fill(_) => {
                    let arrays = arrays_of_fill(&each.operands, &each.results, &function.values);
                    arrays.into_iter().map(|(_, bounds)| Source::Bounds(bounds)).collect()
                }
                Op::Accumulate { .. } => each.operands.iter().map(|&initial| Source::Copy(initial)).collect(),
                Op::NewArray | Op::Scratch => vec![Source::Bounds(&each.operands); each.results.len()],
                Op::Runtime(_) | Op::Foreign(_) => vec![Source::Elsewhere; each.results.len()],
                _ => return,
            };
            for names in each.regions.iter().map(|region| &region.parameters).chain([&each.results]) {
                names.iter().zip(&sources).for_each(|(&array, &source)| note(array, source));
            }
        });
    }
    for is_last_round in [false, true] {
        while made.iter().filter(|array| search.meet(array, is_last_round)).count() > 0 {}
    }
    search.dimensions
}

struct Made<'a> {
    id: FunctionId,
    class: Class,
    rank: usize,
    source: Source<'a>,
}

/// Where an array gets its bounds.
#[derive(Clone, Copy)]
enum Source<'a> {
    Bounds(&'a [Value]),
    Copy(Value),
    Elsewhere,
}

/// Why a bound has no value.
#[derive(PartialEq)]
enum Unknown {
    /// It comes from a class of which no array has been seen yet.
    SoFar,
    Varies,
}

struct Search<'a> {
    classes: &'a Classes,
    definitions: FxHashMap<(FunctionId, Value), &'a Instruction>,
    dimensions: FxHashMap<Class, Dimensions>,
}

impl Search<'_> {
    /// Takes one array into account, and returns whether that changed what is known of its class.
    fn meet(&mut self, array: &Made, is_last_round: bool) -> bool {
        let own: Vec<_> = (0..array.rank).map(|dimension| self.own_bounds(array, dimension)).collect();
        if !is_last_round && own.contains(&Err(Unknown::SoFar)) {
            return false;
        }
        let known = self.dimensions.get(&array.class);
        let agreed = |(at, own): (usize, Result<_, _>)| {
            own.ok().filter(|&own| known.is_none_or(|it| it[at] == Some(own)))
        };
        let common: Dimensions = own.into_iter().enumerate().map(agreed).collect();
        self.dimensions.insert(array.class, common.clone()) != Some(common)
    }

    fn own_bounds(&self, array: &Made, dimension: usize) -> Result<[i64; 2], Unknown> {
        let bound = |value| self.constant(array.id, value, DEEPEST_BOUND);
        match array.source {
            Source::Bounds(bounds) => {
                match [bound(bounds[2 * dimension])?, bound(bounds[2 * dimension + 1])?] {
                    [Constant::Int(lower), Constant::Int(upper)] if lower <= upper => Ok([lower, upper]),
                    _ => Err(Unknown::Varies),
                }
            }
            Source::Copy(original) => self.known_bounds(array.id, original, dimension),
            Source::Elsewhere => Err(Unknown::Varies),
        }
    }

    fn known_bounds(&self, id: FunctionId, array: Value, dimension: usize) -> Result<[i64; 2], Unknown> {
        self.dimensions.get(&self.classes.class(id, array)).ok_or(Unknown::SoFar)?[dimension]
            .ok_or(Unknown::Varies)
    }

    fn constant(&self, id: FunctionId, value: Value, depth: usize) -> Result<Constant, Unknown> {
        let Instruction { op, operands, .. } = self.definitions.get(&(id, value)).ok_or(Unknown::Varies)?;
        let operand = |&operand| self.constant(id, operand, depth.checked_sub(1).ok_or(Unknown::Varies)?);
        match *op {
            Op::Constant(ref constant) => Ok(constant.clone()),
            Op::After => operand(&operands[0]),
            Op::LowerBound(at) => Ok(Constant::Int(self.known_bounds(id, operands[0], at.into())?[0])),
            Op::UpperBound(at) => Ok(Constant::Int(self.known_bounds(id, operands[0], at.into())?[1])),
            Op::Unary(_) | Op::Binary(_) | Op::Divide { .. } => {
                let operands = operands.iter().map(operand).collect::<Result<Vec<_>, _>>()?;
                evaluate(op, &operands.iter().collect::<Vec<_>>()).ok_or(Unknown::Varies)
            }
            _ => Err(Unknown::Varies),
        }
    }
}
