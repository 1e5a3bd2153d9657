//! Finds the classes of arrays that are all made with the same constant bounds.
//!
//! Bounds are often taken from another array, as in `map`, and a loop makes that a cycle. So the
//! search assumes that they agree until it finds two that do not.

use rustc_hash::FxHashMap;

use crate::analysis::classes::{Class, Classes};
use crate::cleanup::fold::evaluate;
use crate::ir::*;
use crate::layout::arrays_of_fill;

/// How many operations deep the expression for a bound may be.
const DEEPEST_BOUND: usize = 8;

/// A lower and an upper bound for each dimension in turn. No dimension is empty.
#[derive(Clone, PartialEq)]
pub struct Bounds(pub Vec<i64>);

impl Bounds {
    /// The number of slots, or `usize::MAX` if it is larger.
    pub fn length(&self) -> usize {
        let extents = self.0.chunks(2).map(|pair| pair[1].abs_diff(pair[0]).saturating_add(1) as usize);
        extents.fold(1, usize::saturating_mul)
    }

    /// The row-major position of an index that is within the bounds.
    pub fn position(&self, index: &[i64]) -> Option<usize> {
        self.0.chunks(2).zip(index).try_fold(0, |position, (pair, &at)| {
            let inside = (pair[0]..=pair[1]).contains(&at);
            inside.then(|| position * ((pair[1] - pair[0]) as usize + 1) + (at - pair[0]) as usize)
        })
    }

    pub fn index(&self, mut position: usize) -> Vec<i64> {
        let mut index = Vec::new();
        for pair in self.0.chunks(2).rev() {
            let extent = (pair[1] - pair[0]) as usize + 1;
            index.insert(0, pair[0] + (position % extent) as i64);
            position /= extent;
        }
        index
    }

    /// The answer to `LowerBound` or `UpperBound`.
    pub fn answer(&self, query: &Op) -> Option<i64> {
        match *query {
            Op::LowerBound(dimension) => Some(self.0[2 * usize::from(dimension)]),
            Op::UpperBound(dimension) => Some(self.0[2 * usize::from(dimension) + 1]),
            _ => None,
        }
    }
}

/// Why a bound has no value.
enum Unknown {
    /// It comes from a class of which no array has been seen yet.
    SoFar,
    Varies,
}

struct Search<'a> {
    classes: &'a Classes,
    definitions: FxHashMap<(FunctionId, Value), &'a Instruction>,
    /// `None` if the arrays of the class differ.
    shapes: FxHashMap<Class, Option<Bounds>>,
}

pub fn constant_shapes(module: &Module, classes: &Classes) -> FxHashMap<Class, Bounds> {
    let mut search = Search { classes, definitions: FxHashMap::default(), shapes: FxHashMap::default() };
    let arguments = module.functions[module.entry].body.parameters.iter();
    search.shapes.extend(arguments.map(|&argument| (classes.class(module.entry, argument), None)));
    let mut made = Vec::new();
    for (id, function) in &module.functions {
        function.body.walk(&mut |each| {
            search.definitions.extend(each.results.iter().map(|&result| ((id, result), each)));
            let own = each.regions.iter().flat_map(|region| &region.parameters);
            match each.op {
                Op::Fill(_) => {
                    for ((array, bounds), &own) in
                        arrays_of_fill(&each.operands, &each.results, &function.values).into_iter().zip(own)
                    {
                        made.extend([array, own].map(|array| (id, classes.class(id, array), bounds)));
                    }
                }
                Op::NewArray | Op::Accumulate { .. } | Op::Runtime(_) | Op::Foreign(_) => {
                    search
                        .shapes
                        .extend(each.results.iter().chain(own).map(|&it| (classes.class(id, it), None)));
                }
                _ => {}
            }
        });
    }
    for is_last_round in [false, true] {
        while made
            .iter()
            .filter(|&&(id, class, bounds)| search.meet(id, class, bounds, is_last_round))
            .count()
            > 0
        {}
    }
    search.shapes.into_iter().filter_map(|(class, bounds)| Some((class, bounds?))).collect()
}

impl Search<'_> {
    /// Takes one array into account, and returns whether that changed what is known of its class.
    fn meet(&mut self, id: FunctionId, class: Class, bounds: &[Value], is_last_round: bool) -> bool {
        let integer = |&bound| match self.constant(id, bound, DEEPEST_BOUND)? {
            Constant::Int(value) => Ok(value),
            _ => Err(Unknown::Varies),
        };
        let own = match bounds.iter().map(integer).collect::<Result<Vec<_>, _>>() {
            Ok(bounds) if bounds.chunks(2).all(|pair| pair[0] <= pair[1]) => Some(Bounds(bounds)),
            Err(Unknown::SoFar) if !is_last_round => return false,
            _ => None,
        };
        let common =
            own.filter(|own| self.shapes.get(&class).is_none_or(|known| known.as_ref() == Some(own)));
        self.shapes.insert(class, common.clone()) != Some(common)
    }

    fn constant(&self, id: FunctionId, value: Value, depth: usize) -> Result<Constant, Unknown> {
        let Instruction { op, operands, .. } = self.definitions.get(&(id, value)).ok_or(Unknown::Varies)?;
        let operand = |&operand| self.constant(id, operand, depth.checked_sub(1).ok_or(Unknown::Varies)?);
        match op {
            Op::Constant(constant) => Ok(constant.clone()),
            Op::After => operand(&operands[0]),
            Op::LowerBound(_) | Op::UpperBound(_) => {
                let shape = self.shapes.get(&self.classes.class(id, operands[0])).ok_or(Unknown::SoFar)?;
                shape.as_ref().and_then(|bounds| bounds.answer(op)).map(Constant::Int).ok_or(Unknown::Varies)
            }
            Op::Unary(_) | Op::Binary(_) | Op::Divide { .. } => {
                let operands = operands.iter().map(operand).collect::<Result<Vec<_>, _>>()?;
                evaluate(op, &operands.iter().collect::<Vec<_>>()).ok_or(Unknown::Varies)
            }
            _ => Err(Unknown::Varies),
        }
    }
}
