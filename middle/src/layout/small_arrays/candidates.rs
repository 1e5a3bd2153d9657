//! The classes of arrays that may become objects, and why others may not.

use idopt_core::{Read, Span, Write};
use rustc_hash::{FxHashMap, FxHashSet};

use super::shapes::{Bounds, constant_shapes};
use crate::affine::MOST_STORES;
use crate::analysis::classes::{Class, Classes};
use crate::ir::*;
use crate::layout::{BLOCK_TAG, arrays_of_fill};

pub const MOST_SLOTS: usize = 64;

pub struct Candidate {
    pub bounds: Bounds,
    pub element: Type,
    /// Some array of the class is made in a loop or a function. Only then are loops unrolled to read it.
    pub is_made_often: bool,
    /// Where its arrays are made.
    places: Vec<Span>,
    /// The classes of the arrays that are made together with these.
    companions: Vec<Class>,
}

impl Candidate {
    pub fn layout(&self) -> Layout {
        Layout { tag: BLOCK_TAG, slots: self.bounds.length() as u16 }
    }
}

pub struct Candidates<'a> {
    classes: &'a Classes,
    shapes: FxHashMap<Class, Bounds>,
    candidates: FxHashMap<Class, Candidate>,
    /// The result for each parameter of a fill.
    finished: FxHashMap<(FunctionId, Value), Value>,
    refusals: Vec<Remark>,
}

impl<'a> Candidates<'a> {
    pub fn of(module: &Module, classes: &'a Classes) -> Self {
        let (candidates, finished, refusals) = Default::default();
        let mut this =
            Candidates { classes, shapes: constant_shapes(module, classes), candidates, finished, refusals };
        for (id, function) in &module.functions {
            this.find_fills(id, function, &function.body, id != module.entry);
        }
        let mut delayed = FxHashSet::default();
        for (id, function) in &module.functions {
            function.body.walk(&mut |each| {
                this.check_uses(id, function, each);
                delayed.extend(
                    each.results.iter().filter(|_| each.op == Op::Lazy).map(|&it| classes.class(id, it)),
                );
            });
        }
        for class in this.candidates.keys().copied().collect::<Vec<_>>() {
            if delayed.contains(&class) || classes.contents(class).any(|(_, held)| delayed.contains(&held)) {
                this.refuse(class, "it is delayed, or an element is");
            }
        }
        this.refuse_printed_parts(module);
        for (id, function) in &module.functions {
            function.body.walk(&mut |each| this.limit_stores(id, each));
        }
        this
    }

    pub fn is_empty(&self) -> bool {
        self.candidates.is_empty()
    }

    /// An array that is being filled counts as the finished one.
    pub fn class(&self, id: FunctionId, array: Value) -> Class {
        self.classes.class(id, self.finished.get(&(id, array)).copied().unwrap_or(array))
    }

    pub fn get(&self, class: Class) -> Option<&Candidate> {
        self.candidates.get(&class)
    }

    /// The constant bounds of a class, whether or not it is a candidate.
    pub fn bounds(&self, class: Class) -> Option<&Bounds> {
        self.shapes.get(&class)
    }

    pub fn refuse(&mut self, class: Class, reason: &'static str) {
        let Some(candidate) = self.candidates.remove(&class) else { return };
        if candidate.is_made_often {
            let text = format!("a small array, but it stays in memory: {reason}");
            self.refusals.extend(candidate.places.iter().map(|&span| Remark { span, text: text.clone() }));
        }
        candidate.companions.into_iter().for_each(|companion| self.refuse(companion, reason));
    }

    /// Drops the classes that are neither made nor read often, and returns whether there were any.
    pub fn drop_seldom_used(&mut self, read_often: &FxHashSet<Class>) -> bool {
        let is_used =
            |class: &Class| read_often.contains(class) || self.get(*class).is_some_and(|it| it.is_made_often);
        let unused = self.candidates.iter().filter(|(_, it)| !it.companions.iter().any(is_used));
        let unused: Vec<_> = unused.map(|(&class, _)| class).collect();
        unused.iter().for_each(|&class| self.refuse(class, "it is seldom used"));
        !unused.is_empty()
    }

    pub fn remarks(self) -> Vec<Remark> {
        let places = self.candidates.into_values().flat_map(|candidate| candidate.places);
        let text = "a small array of constant shape: its elements are plain values";
        places.map(|span| Remark { span, text: text.into() }).chain(self.refusals).collect()
    }

    fn find_fills(&mut self, id: FunctionId, function: &Function, region: &Region, is_repeated: bool) {
        for each in &region.instructions {
            if let Op::Fill(_) = each.op {
                let arrays = each.regions[0].parameters.iter().zip(&each.results);
                self.finished.extend(arrays.clone().map(|(&own, &array)| ((id, own), array)));
                let companions: Vec<_> = arrays.map(|(_, &array)| self.class(id, array)).collect();
                for &class in &companions {
                    let Some(bounds) = self.shapes.get(&class).filter(|it| it.length() <= MOST_SLOTS) else {
                        continue;
                    };
                    let candidate = self.candidates.entry(class).or_insert_with(|| Candidate {
                        bounds: bounds.clone(),
                        element: Type::Bool,
                        is_made_often: false,
                        places: Vec::new(),
                        companions: Vec::new(),
                    });
                    candidate.is_made_often |= is_repeated;
                    candidate.places.push(each.span);
                    candidate.companions.extend(&companions);
                }
            }
            if let Op::Store { .. } = each.op
                && let Some(candidate) = self.candidates.get_mut(&self.class(id, each.operands[0]))
            {
                candidate.element = function.values[each.operands[each.operands.len() - 1]];
            }
            let is_repeated = is_repeated || each.is_loop();
            each.regions.iter().for_each(|nested| self.find_fills(id, function, nested, is_repeated));
        }
    }

    fn check_uses(&mut self, id: FunctionId, function: &Function, instruction: &Instruction) {
        let Instruction { op, operands, regions, results, .. } = instruction;
        if let Op::NewArray | Op::Accumulate { .. } = op {
            for &array in results {
                self.refuse(
                    self.class(id, array),
                    "it meets an accumulator or an array that is filled piecemeal",
                );
            }
        }
        let reason = match op {
            Op::Load { read: Read::Fetch, .. } | Op::LowerBound(_) | Op::UpperBound(_) => return,
            Op::Store { write: Write::Define | Write::Store, .. }
                if self.finished.contains_key(&(id, operands[0])) =>
            {
                None
            }
            Op::Store { .. } | Op::Load { .. } | Op::ClearElement => {
                self.refuse(self.class(id, operands[0]), "it is written from outside its comprehension");
                None
            }
            Op::Accumulate { .. } => Some("an accumulator starts from it"),
            Op::Same => Some("`same?` compares it"),
            Op::Runtime(_) | Op::Foreign(_) => Some("the runtime uses it"),
            Op::Fill(_) => {
                let arrays = arrays_of_fill(operands, results, &function.values);
                let classes: Vec<_> = arrays.iter().map(|&(array, _)| self.class(id, array)).collect();
                if classes.iter().any(|&class| self.get(class).is_none()) {
                    classes
                        .iter()
                        .for_each(|&class| self.refuse(class, "it is made together with a larger one"));
                }
                None
            }
            _ => None,
        };
        let passed = &operands[usize::from(matches!(op, Op::Store { .. }))..];
        for &value in passed.iter().chain(regions.iter().flat_map(|region| &region.results)) {
            let is_unfinished = self.finished.contains_key(&(id, value));
            if let Some(reason) = reason.or(is_unfinished.then_some("it is passed on before it is finished"))
            {
                // Its other names are in the class of the unfinished array.
                self.refuse(self.class(id, value), reason);
                self.refuse(self.classes.class(id, value), reason);
            }
        }
    }

    /// A store of a small array becomes one for each slot, which must not cost a fill its proofs.
    fn limit_stores(&mut self, id: FunctionId, fill: &Instruction) {
        if !matches!(fill.op, Op::Fill(_)) || self.get(self.class(id, fill.results[0])).is_some() {
            return;
        }
        let mut stored = Vec::new();
        fill.walk(&mut |each| {
            if let (Op::Store { .. }, [array, .., value]) = (&each.op, &each.operands[..])
                && fill.regions[0].parameters.contains(array)
            {
                stored.push(self.class(id, *value));
            }
        });
        loop {
            let slots = |class: &Class| self.get(*class).map_or(1, |it| it.bounds.length());
            let largest = stored.iter().copied().max_by_key(slots).filter(|class| slots(class) > 1);
            match largest.filter(|_| stored.iter().map(slots).sum::<usize>() > MOST_STORES) {
                Some(class) => {
                    self.refuse(class, "the array that holds it would have too many stores to prove")
                }
                None => return,
            }
        }
    }

    /// A result is made into an array again as the program ends, but a part of a structure is not.
    fn refuse_printed_parts(&mut self, module: &Module) {
        let results = module.functions[module.entry].body.results.iter();
        let mut work: Vec<_> = results.map(|&result| self.class(module.entry, result)).collect();
        let mut parts = FxHashSet::default();
        while let Some(class) = work.pop() {
            work.extend(
                self.classes.contents(class).map(|(_, held)| held).filter(|&held| parts.insert(held)),
            );
        }
        parts
            .into_iter()
            .for_each(|class| self.refuse(class, "it is inside a structure in the program's result"));
    }
}
