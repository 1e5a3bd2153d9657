//! `narrow-elements`: gives each group of arrays the narrowest slots that hold all that is stored in it.
//!
//! ```text
//! A: int[1] = fill (a) { store a, i, floored_remainder x, 26 }     =>     A: uint8[1] = fill (a) { … }
//! ```
//!
//! A boolean takes a byte. Characters and integers take one byte or four if [`intervals`] bounds them,
//! as it does for the letters of a string, a remainder, or a choice among constants.
//!
//! Only the types of arrays change, and a load still gives a whole integer. The passes after this one
//! must store nothing new. Arrays that other code makes or reads in place keep eight bytes.

mod intervals;

use petgraph::unionfind::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};

use self::intervals::{BYTE, INT32, stored_intervals};
use crate::analysis::classes::{Class, Classes};
use crate::ir::*;

/// Arrays that must have one width: an alias class, with the arrays that its own are filled or copied from.
type Group = usize;

pub fn narrow_elements(module: &mut Module) {
    let groups = Groups::of(module);
    let stored = stored_intervals(module, &groups);
    for (id, function) in &mut module.functions {
        for (value, ty) in &mut function.values {
            let Type::Array { element, .. } = ty else { continue };
            let Some(group) = groups.group(id, value).filter(|group| !groups.wide.contains(group)) else {
                continue;
            };
            *element = match (*element, stored.get(&group)) {
                (Element::Bool, _) => Element::Uint8,
                (Element::Int, Some(interval)) if interval.is_within(BYTE) => Element::Uint8,
                (Element::Int, Some(interval)) if interval.is_within(INT32) => Element::Int32,
                (other, _) => other,
            };
        }
    }
}

struct Groups {
    classes: Classes,
    numbers: FxHashMap<Class, usize>,
    sets: UnionFind<usize>,
    /// The groups that keep their width. Nothing is known of what their slots hold.
    wide: FxHashSet<Group>,
}

impl Groups {
    fn of(module: &Module) -> Self {
        let (classes, mut numbers) = (Classes::of(module), FxHashMap::default());
        let (mut pairs, mut wide) = (Vec::new(), Vec::new());
        for (id, function) in &module.functions {
            let is_array = |value: &&Value| function.values[**value].rank() > 0;
            let mut number = |value: &Value| {
                let next = numbers.len();
                *numbers.entry(classes.class(id, *value)).or_insert(next)
            };
            function.body.for_each_definition(&mut |value| _ = is_array(&&value).then(|| number(&value)));
            function.body.walk(&mut |each| match each.op {
                Op::Fill(_) | Op::Accumulate { .. } => {
                    let initial = matches!(each.op, Op::Accumulate { .. }).then_some(&each.operands);
                    for names in each.regions.iter().map(|region| &region.parameters).chain(initial) {
                        pairs.extend(
                            names.iter().zip(&each.results).map(|(name, it)| (number(name), number(it))),
                        );
                    }
                }
                // Vector code may read the padding of a scratch array, which holds anything.
                Op::Scratch | Op::Runtime(_) | Op::Foreign(_) => {
                    wide.extend(each.operands.iter().chain(&each.results).filter(is_array).map(&mut number));
                }
                _ => {}
            });
            if id == module.entry {
                // A caller in C gets the integers of a result as they lie.
                let has_integers =
                    |it: &&Value| matches!(function.values[**it], Type::Array { element: Element::Int, .. });
                let results = function.body.results.iter().filter(has_integers);
                wide.extend(function.body.parameters.iter().filter(is_array).chain(results).map(number));
            }
        }
        let mut sets = UnionFind::new(numbers.len());
        pairs.into_iter().for_each(|(left, right)| _ = sets.union(left, right));
        Groups { wide: wide.into_iter().map(|number| sets.find(number)).collect(), classes, numbers, sets }
    }

    /// `None` for a value that is no longer in use.
    fn group(&self, id: FunctionId, array: Value) -> Option<Group> {
        self.numbers.get(&self.classes.class(id, array)).map(|&number| self.sets.find(number))
    }
}
