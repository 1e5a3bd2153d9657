//! The values that stand for a value of each class, once objects are unboxed.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::plan::Plan;
use crate::analysis::classes::{Class, filled_fields};
use crate::ir::*;
use crate::layout::BLOCK_TAG;

/// An array of blocks with at most this many slots, if loops sweep it, is one array for each slot, as
/// an array of tuples is. More passes understand that form.
const MOST_SEPARATE_SLOTS: u16 = 4;

/// The parts of an element that go into one array. If there are several, that array has one more
/// dimension, whose indices count them from [`BLOCK_START`].
#[derive(Clone)]
pub struct Column {
    pub parts: Vec<usize>,
    /// The new dimension is the last, so an element's parts lie side by side. Otherwise it is the first.
    is_interleaved: bool,
}

impl Column {
    fn single(part: usize) -> Self {
        Column { parts: vec![part], is_interleaved: false }
    }

    pub fn has_dimension(&self) -> bool {
        self.parts.len() > 1
    }

    /// Which of the array's dimensions is this one of the source's.
    pub fn place_of(&self, dimension: u8) -> u8 {
        dimension + u8::from(self.has_dimension() && !self.is_interleaved)
    }

    /// Bounds or an index in the source's dimensions, together with those in the new one.
    pub fn join(&self, source: &[Value], new: &[Value]) -> Vec<Value> {
        if self.is_interleaved { [source, new] } else { [new, source] }.concat()
    }
}

#[derive(Default)]
struct Representation {
    types: Vec<Type>,
    /// How an array holds such a value.
    columns: Vec<Column>,
}

pub struct Parts<'p> {
    pub plan: &'p Plan,
    /// The unboxed classes whose last part arrives when the object would: a sum's tag, or else a flag.
    flagged: FxHashSet<Class>,
    read_singly: FxHashSet<Class>,
    representations: FxHashMap<Class, Representation>,
}

impl<'p> Parts<'p> {
    pub fn of(plan: &'p Plan, flagged: FxHashSet<Class>, read_singly: FxHashSet<Class>) -> Self {
        let mut parts = Parts { plan, flagged, read_singly, representations: FxHashMap::default() };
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
        element.map_or(vec![Column::single(0)], |element| self.representations[&element].columns.clone())
    }

    /// Which of an object's parts, or of its new slots, stand for a field.
    pub fn slots(&self, object: Class, field: Field) -> Range<usize> {
        let layouts = self.plan.unboxed(object).unwrap_or(std::slice::from_ref(&field.layout));
        let earlier = fields_of(layouts).take_while(|&each| each != field);
        let start = earlier.map(|each| self.width(object, each)).sum();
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
            (Some(layouts), _) => self.represent_object(class, layouts),
            (None, Some(element)) => {
                self.represent(element);
                let element = &self.representations[&element];
                let array = |column: &Column| Type::Array {
                    rank: (ty.rank() + usize::from(column.has_dimension())) as u8,
                    element: element.types[column.parts[0]].element(),
                };
                Representation::separate(element.columns.iter().map(array).collect())
            }
            (None, None) => Representation::separate(vec![ty]),
        };
        self.representations.insert(class, representation);
    }

    fn represent_object(&mut self, class: Class, layouts: &[Layout]) -> Representation {
        let mut object = Representation::default();
        for field in fields_of(layouts) {
            match self.plan.held(class, Some(field)) {
                Some(held) => {
                    self.represent(held);
                    object.append(&self.representations[&held]);
                }
                // No such object is ever made, and nothing reads this field.
                None => object.append(&Representation::separate(vec![Type::Bool])),
            }
        }
        let is_interleaved = self.read_singly.contains(&class);
        if layouts[0].tag == BLOCK_TAG && (is_interleaved || layouts[0].slots > MOST_SEPARATE_SLOTS) {
            object.merge_columns(is_interleaved);
        }
        if self.has_flag(class) {
            let ty = if self.plan.is_sum(class) { Type::Int } else { Type::Bool };
            object.append(&Representation::separate(vec![ty]));
        }
        object
    }
}

fn fields_of(layouts: &[Layout]) -> impl Iterator<Item = Field> {
    layouts.iter().flat_map(|&layout| filled_fields(layout, &[]))
}

impl Representation {
    fn separate(types: Vec<Type>) -> Self {
        Representation { columns: (0..types.len()).map(Column::single).collect(), types }
    }

    fn append(&mut self, other: &Representation) {
        let start = self.types.len();
        let shifted =
            |column: &Column| Column { parts: column.parts.iter().map(|at| start + at).collect(), ..*column };
        self.columns.extend(other.columns.iter().map(shifted));
        self.types.extend(&other.types);
    }

    /// Puts scalars of one type into one array. Pointers stay apart, so that their classes do.
    fn merge_columns(&mut self, is_interleaved: bool) {
        self.columns.clear();
        for (at, &ty) in self.types.iter().enumerate() {
            let fits =
                |column: &&mut Column| ty.element() != Element::Pointer && self.types[column.parts[0]] == ty;
            match self.columns.iter_mut().find(fits) {
                Some(column) => column.parts.push(at),
                None => self.columns.push(Column { parts: vec![at], is_interleaved }),
            }
        }
    }
}
