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

enum Verdict {
    Unboxed(Layout),
    /// With the reason, if it is a record of which a user might expect better.
    Boxed(Option<&'static str>),
}

pub struct Plan {
    pub classes: Classes,
    types: FxHashMap<Class, Type>,
    verdicts: FxHashMap<Class, Verdict>,
}

impl Plan {
    pub fn of(module: &Module) -> Self {
        let mut plan = Plan {
            classes: Classes::of(module),
            types: FxHashMap::default(),
            verdicts: FxHashMap::default(),
        };
        for (id, function) in &module.functions {
            function.body.for_each_definition(&mut |value| {
                plan.types.insert(plan.classes.class(id, value), function.values[value]);
            });
            function.body.walk(&mut |instruction| plan.note_layout(id, instruction));
        }
        let holders_last = plan.refuse_recursive_classes();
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
        for &class in &holders_last {
            // Only the read of a slot starts the delayed value in it.
            if plan.contents(class).any(|(_, held)| delayed.contains(&held)) {
                plan.refuse(class, "a field is delayed");
            }
            if delayed.contains(&class) {
                plan.keep_whole(class, "it is delayed");
            }
        }
        plan.limit_sizes(&holders_last);
        plan
    }

    pub fn unboxes_any(&self) -> bool {
        self.verdicts.values().any(|verdict| matches!(verdict, Verdict::Unboxed(_)))
    }

    /// The layout of the objects of a class, if it is unboxed.
    pub fn unboxed(&self, class: Class) -> Option<Layout> {
        match self.verdicts.get(&class)? {
            Verdict::Unboxed(layout) => Some(*layout),
            Verdict::Boxed(_) => None,
        }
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

    /// Makes sure that each value of the class stays one value. An array does if its elements do.
    pub fn keep_whole(&mut self, class: Class, reason: &'static str) {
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

    /// A class is a candidate while only one layout is made or read in it.
    fn note_layout(&mut self, id: FunctionId, instruction: &Instruction) {
        let (object, layout) = match instruction.op {
            Op::Construct { layout, .. } => (instruction.result(), Some(layout)),
            Op::LoadField { field, .. } => (instruction.operands[0], Some(field.layout)),
            Op::Collect { .. } => (instruction.result(), None),
            _ => return,
        };
        let class = self.classes.class(id, object);
        // A closure does not need what it holds, whereas a tuple in a structure is computed at once.
        let layout = layout.filter(|&layout| layout.slots > 0 && !is_closure(layout));
        let agrees = !self.verdicts.contains_key(&class) || self.unboxed(class) == layout;
        self.verdicts.insert(class, layout.filter(|_| agrees).map_or(Verdict::Boxed(None), Verdict::Unboxed));
    }

    /// Returns all classes, each after those that it holds as far as cycles allow.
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

    fn limit_sizes(&mut self, holders_last: &[Class]) {
        let mut sizes = FxHashMap::<Class, usize>::default();
        for &class in holders_last {
            let size_of = |held: &Class| sizes.get(held).copied().unwrap_or(1);
            let held: Vec<_> = self.contents(class).map(|(_, held)| held).collect();
            let total: usize = held.iter().map(size_of).sum();
            if total > MOST_PARTS {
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
