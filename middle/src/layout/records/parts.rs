//! The values that stand for a value of each class, once objects are unboxed.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::plan::Plan;
use crate::analysis::classes::{Class, filled_fields};
use crate::ir::*;
use crate::layout::BLOCK_TAG;

/// The positions of the parts of an element that go into one array. If there are several, that
/// array has one more dimension, whose indices count them from 0.
pub type Column = Vec<usize>;

#[derive(Default)]
struct Representation {
    types: Vec<Type>,
    /// How an array holds such a value.
    columns: Vec<Column>,
}

pub struct Parts<'p> {
    pub plan: &'p Plan,
    /// The unboxed classes whose last part is a flag that arrives when the object would.
    flagged: FxHashSet<Class>,
    representations: FxHashMap<Class, Representation>,
}

impl<'p> Parts<'p> {
    pub fn of(plan: &'p Plan, flagged: FxHashSet<Class>) -> Self {
        let mut parts = Parts { plan, flagged, representations: FxHashMap::default() };
        plan.types().keys().for_each(|&class| parts.represent(class));
        parts
    }

    pub fn types(&self, class: Class) -> &[Type] {
        &self.representations[&class].types
    }

    pub fn has_flag(&self, class: Class) -> bool {
        self.flagged.contains(&class)
    }

    /// The arrays that stand for an array of this class.
    pub fn columns(&self, array: Class) -> Vec<Column> {
        let element = self.plan.held(array, None);
        element.map_or(vec![vec![0]], |element| self.representations[&element].columns.clone())
    }

    /// Which of an object's parts, or of its new slots, stand for a field.
    pub fn slots(&self, object: Class, field: Field) -> Range<usize> {
        let start = (0..field.slot).map(|slot| self.width(object, Field { slot, ..field })).sum();
        start..start + self.width(object, field)
    }

    /// The new layout of an object that stays on the heap.
    pub fn layout(&self, object: Class, layout: Layout) -> Layout {
        let slots: usize = filled_fields(layout, &[]).map(|field| self.width(object, field)).sum();
        Layout { slots: slots as u16, ..layout }
    }

    fn width(&self, object: Class, field: Field) -> usize {
        self.plan.held(object, Some(field)).map_or(1, |held| self.types(held).len())
    }

    /// The recursion ends because every cycle of classes has an object that stays on the heap.
    fn represent(&mut self, class: Class) {
        if self.representations.contains_key(&class) {
            return;
        }
        let ty = self.plan.types()[&class];
        let representation = match (self.plan.unboxed(class), self.plan.held(class, None)) {
            (Some(layout), _) => self.represent_object(class, layout),
            (None, Some(element)) => {
                self.represent(element);
                let element = &self.representations[&element];
                let array = |column: &Column| Type::Array {
                    rank: (ty.rank() + usize::from(column.len() > 1)) as u8,
                    element: element.types[column[0]].element(),
                };
                Representation::separate(element.columns.iter().map(array).collect())
            }
            (None, None) => Representation::separate(vec![ty]),
        };
        self.representations.insert(class, representation);
    }

    fn represent_object(&mut self, class: Class, layout: Layout) -> Representation {
        let mut object = Representation::default();
        for field in filled_fields(layout, &[]) {
            match self.plan.held(class, Some(field)) {
                Some(held) => {
                    self.represent(held);
                    object.append(&self.representations[&held]);
                }
                // No such object is ever made, and nothing reads this field.
                None => object.append(&Representation::separate(vec![Type::Bool])),
            }
        }
        if layout.tag == BLOCK_TAG {
            object.merge_columns();
        }
        if self.has_flag(class) {
            object.append(&Representation::separate(vec![Type::Bool]));
        }
        object
    }
}

impl Representation {
    fn separate(types: Vec<Type>) -> Self {
        Representation { columns: (0..types.len()).map(|at| vec![at]).collect(), types }
    }

    fn append(&mut self, other: &Representation) {
        let start = self.types.len();
        self.columns.extend(other.columns.iter().map(|column| column.iter().map(|at| start + at).collect()));
        self.types.extend(&other.types);
    }

    /// Puts scalars of one type into one array. Pointers stay apart, so that their classes do.
    fn merge_columns(&mut self) {
        self.columns.clear();
        for (at, &ty) in self.types.iter().enumerate() {
            let fits = |column: &&mut Column| ty.element() != Element::Pointer && self.types[column[0]] == ty;
            match self.columns.iter_mut().find(fits) {
                Some(column) => column.push(at),
                None => self.columns.push(vec![at]),
            }
        }
    }
}
