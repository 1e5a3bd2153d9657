//! Decides which classes of objects are unboxed.

use idopt_core::{Read, Write};
use petgraph::algo::tarjan_scc;
use petgraph::graphmap::DiGraphMap;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::analysis::classes::{Class, Classes, Slot};
use crate::effects::Summaries;
use crate::ir::*;
use crate::lenient::defunctionalise::is_closure;

/// The most values that may stand for one object.
const MOST_PARTS: usize = 256;
/// The same for an object inside one that stays on the heap. Lists and trees are rebuilt around the
/// elements that they hold, which then costs a copy of each part and not of one pointer.
const MOST_PARTS_IN_A_CELL: usize = 16;
/// The same for an object that may have several constructors, which carries the fields of them all.
const MOST_PARTS_OF_A_SUM: usize = 24;

enum Verdict {
    Unboxed(Vec<Layout>),
    /// With the reason, if it is a record of which a user might expect better.
    Boxed(Option<&'static str>),
}

pub struct Plan {
    pub classes: Classes,
    types: FxHashMap<Class, Type>,
    verdicts: FxHashMap<Class, Verdict>,
    /// Each class after those that it holds, as far as cycles allow.
    holders_last: Vec<Class>,
}

impl Plan {
    pub fn of(module: &Module) -> Self {
        let mut plan = Plan {
            classes: Classes::of(module),
            types: FxHashMap::default(),
            verdicts: FxHashMap::default(),
            holders_last: Vec::new(),
        };
        for (id, function) in &module.functions {
            function.body.for_each_definition(&mut |value| {
                plan.types.insert(plan.classes.class(id, value), function.values[value]);
            });
            function.body.walk(&mut |instruction| plan.note_layout(id, instruction));
        }
        plan.holders_last = plan.refuse_recursive_classes();
        let (effects, mut delayed) = (Summaries::of(module), FxHashSet::default());
        for (id, function) in &module.functions {
            function.body.walk(&mut |instruction| {
                plan.check_use(id, instruction);
                if matches!(instruction.op, Op::Update { .. })
                    && effects.region(&instruction.regions[0]).is_duty()
                {
                    let accumulator = plan.classes.class(id, instruction.operands[0]);
                    plan.keep_whole(accumulator, "an accumulator's operator has an effect");
                }
                if instruction.op == Op::Lazy {
                    delayed.extend(instruction.results.iter().map(|&value| plan.classes.class(id, value)));
                }
            });
        }
        for class in plan.holders_last.clone() {
            // Only the read of a slot starts the delayed value in it.
            if plan.contents(class).any(|(_, held)| delayed.contains(&held)) {
                plan.refuse(class, "a field is delayed");
            }
            if delayed.contains(&class) {
                plan.keep_whole(class, "it is delayed");
            }
        }
        plan.refuse_printed_sums(module);
        plan.limit_sizes();
        plan.refuse_pointless_and_unsafe();
        plan
    }

    pub fn unboxes_any(&self) -> bool {
        self.verdicts.values().any(|verdict| matches!(verdict, Verdict::Unboxed(_)))
    }

    /// The layouts of the objects of a class, if it is unboxed.
    pub fn unboxed(&self, class: Class) -> Option<&[Layout]> {
        match self.verdicts.get(&class)? {
            Verdict::Unboxed(layouts) => Some(layouts),
            Verdict::Boxed(_) => None,
        }
    }

    /// Whether the class is unboxed and has several constructors.
    pub fn is_sum(&self, class: Class) -> bool {
        self.unboxed(class).is_some_and(|layouts| layouts.len() > 1)
    }

    /// The class of what a slot holds, unless nothing reads or writes that slot.
    pub fn held(&self, structure: Class, slot: Slot) -> Option<Class> {
        self.contents(structure).find(|&(each, _)| each == slot).map(|(_, held)| held)
    }

    fn contents(&self, structure: Class) -> impl Iterator<Item = (Slot, Class)> {
        self.classes.contents(structure).filter(|(_, held)| self.types.contains_key(held))
    }

    pub fn types(&self) -> &FxHashMap<Class, Type> {
        &self.types
    }

    /// Keeps the elements of an accumulator on the heap.
    pub fn refuse_accumulator(&mut self, accumulator: Class) {
        self.keep_whole(accumulator, "an accumulator's operator mixes its fields");
        self.refuse_pointless_and_unsafe();
    }

    /// Makes sure that each value of the class stays one value. An array does if its elements do.
    fn keep_whole(&mut self, class: Class, reason: &'static str) {
        self.refuse(class, reason);
        if let Some(element) = self.held(class, None) {
            self.keep_whole(element, reason);
        }
    }

    pub fn remarks(&self, module: &Module) -> Vec<Remark> {
        let mut remarks = Vec::new();
        for (id, function) in &module.functions {
            function.body.walk(&mut |each| {
                if let Op::Construct { .. } = each.op
                    && let Verdict::Boxed(Some(reason)) =
                        self.verdicts[&self.classes.class(id, each.result())]
                {
                    remarks.push(Remark { span: each.span, text: format!("stays on the heap: {reason}") });
                }
            });
        }
        remarks
    }

    fn refuse(&mut self, class: Class, reason: &'static str) {
        if self.unboxed(class).is_some() {
            self.verdicts.insert(class, Verdict::Boxed(Some(reason)));
        }
    }

    /// Collects the layouts that are made or read in each class.
    fn note_layout(&mut self, id: FunctionId, instruction: &Instruction) {
        let (object, layout) = match instruction.op {
            Op::Construct { layout, .. } => (instruction.result(), Some(layout)),
            Op::LoadField { field, .. } => (instruction.operands[0], Some(field.layout)),
            Op::Collect { .. } => (instruction.result(), None),
            Op::ForEach { .. } => (instruction.operands[0], None),
            _ => return,
        };
        let class = self.classes.class(id, object);
        // A closure does not need what it holds, whereas a tuple in a structure is computed at once.
        let layout = layout.filter(|&layout| !is_closure(layout));
        match (self.verdicts.entry(class).or_insert(Verdict::Unboxed(Vec::new())), layout) {
            (Verdict::Unboxed(layouts), Some(layout)) => {
                layouts.extend((!layouts.contains(&layout)).then_some(layout))
            }
            (verdict, _) => *verdict = Verdict::Boxed(None),
        }
    }

    /// Returns the order for `holders_last`.
    fn refuse_recursive_classes(&mut self) -> Vec<Class> {
        let mut holds = DiGraphMap::<Class, ()>::new();
        for (&class, _) in self.types.iter().filter(|(_, ty)| ty.element() == Element::Pointer) {
            holds.add_node(class);
            self.contents(class).for_each(|(_, held)| _ = holds.add_edge(class, held, ()));
        }
        let components = tarjan_scc(&holds);
        for members in &components {
            if members.len() > 1 || holds.contains_edge(members[0], members[0]) {
                self.verdicts.extend(members.iter().map(|&class| (class, Verdict::Boxed(None))));
            }
        }
        components.concat()
    }

    fn check_use(&mut self, id: FunctionId, instruction: &Instruction) {
        const IN_M_SLOT: &str = "an M-structure holds it";
        let Instruction { op, operands, results, .. } = instruction;
        let classes: Vec<_> =
            operands.iter().chain(results).map(|&each| self.classes.class(id, each)).collect();
        match op {
            Op::Construct { vacant, .. } if !vacant.is_empty() => {
                self.refuse(classes[operands.len()], "a field is filled later");
            }
            Op::LoadField { read: Read::Take | Read::Examine, .. }
            | Op::StoreField { write: Write::Put | Write::Replace, .. } => {
                self.refuse(classes[0], "it has an M-field");
                self.keep_whole(classes[1], IN_M_SLOT);
            }
            Op::StoreField { .. } => self.refuse(classes[0], "a field is filled later"),
            Op::ClearField(field) => {
                self.refuse(classes[0], "it is cleared");
                if let Some(held) = self.held(classes[0], Some(*field)) {
                    self.keep_whole(held, "the slot that holds it is cleared");
                }
            }
            Op::Load { read: Read::Take | Read::Examine, .. }
            | Op::Store { write: Write::Put | Write::Replace, .. } => self.keep_whole(classes[0], IN_M_SLOT),
            Op::ClearElement => self.keep_whole(classes[0], "the slot that holds it is cleared"),
            Op::Same => classes.iter().for_each(|&class| self.keep_whole(class, "`same?` compares it")),
            Op::Runtime(_) | Op::Foreign(_) => {
                classes.iter().for_each(|&class| self.keep_whole(class, "the runtime uses it"));
            }
            _ => {}
        }
    }

    /// The printer finds a constructor only in an object.
    fn refuse_printed_sums(&mut self, module: &Module) {
        let results = module.functions[module.entry].body.results.iter();
        let mut work: Vec<_> = results.map(|&result| self.classes.class(module.entry, result)).collect();
        let mut printed = FxHashSet::default();
        while let Some(class) = work.pop() {
            if printed.insert(class) {
                work.extend(self.contents(class).map(|(_, held)| held));
                self.verdicts.extend(self.is_sum(class).then_some((class, Verdict::Boxed(None))));
            }
        }
    }

    /// A lone constructor without fields costs nothing as it is. In a sum, the fields of the other
    /// constructors are zero, which no pointer may be.
    fn refuse_pointless_and_unsafe(&mut self) {
        let mut scalar = FxHashSet::default();
        for class in self.holders_last.clone() {
            let is_scalar =
                |held: Class| scalar.contains(&held) || self.types[&held].element() != Element::Pointer;
            let has_pointer = !self.contents(class).all(|(_, held)| is_scalar(held));
            match self.unboxed(class) {
                Some([Layout { slots: 0, .. }]) => _ = self.verdicts.insert(class, Verdict::Boxed(None)),
                Some([_, _, ..]) if has_pointer => _ = self.verdicts.insert(class, Verdict::Boxed(None)),
                Some(_) if !has_pointer => _ = scalar.insert(class),
                _ => {}
            }
        }
    }

    fn limit_sizes(&mut self) {
        let mut sizes = FxHashMap::<Class, usize>::default();
        for class in self.holders_last.clone() {
            let size_of = |held: &Class| sizes.get(held).copied().unwrap_or(1);
            let held: Vec<_> = self.contents(class).map(|(_, held)| held).collect();
            let total: usize = held.iter().map(size_of).sum();
            if total > if self.is_sum(class) { MOST_PARTS_OF_A_SUM } else { MOST_PARTS } {
                self.refuse(class, "it has too many fields");
            }
            if self.unboxed(class).is_some() || self.types[&class].rank() > 0 {
                sizes.insert(class, total.max(1));
            } else {
                for held in held.into_iter().filter(|held| size_of(held) > MOST_PARTS_IN_A_CELL) {
                    self.keep_whole(held, "it is too large to copy into the cells that hold it");
                }
            }
        }
    }
}
