//! A `ref` argument as closures that read and change the object itself.
//!
//! Code that cannot be specialised for its argument takes a copy, which is written back. That is wrong if
//! it can reach the variable by another name too, as in `p(x, x)`, so such a call passes *accessors*:
//!
//! | Object | Its accessors |
//! | --- | --- |
//! | A record | Those of each field |
//! | A map | One gives its domain, one replaces it, and one gives the accessors of the element at a point |
//! | Any other | One gives its value, and one replaces it |
//!
//! The variable lives in memory, as does any that a closure uses.

use std::rc::Rc;

use idopt_core::{self as core, TypeId};

use super::Lowerer;
use super::code::Atom;
use super::facts::Fact;
use super::layout::{Layout, flatten};
use super::places::{Place, Slot};
use super::value::{Origin, Value};
use crate::builder::Build;
use crate::fidil::types::Form;

/// Stands for the variables behind accessors, which may be any that live in memory.
pub const UNKNOWN: Slot = Slot(1);

#[derive(Clone)]
pub struct Accessors {
    /// It holds any value of the object's type.
    pub layout: Layout,
    /// The closures, in records.
    pub closures: Value,
}

/// The positions of the closures.
const GET: usize = 0;
const SET: usize = 1;
const ELEMENT: usize = 2;

impl Accessors {
    pub fn field(&self, position: usize) -> Place {
        let Layout::Record(fields) = &self.layout else { unreachable!("it is a record") };
        Accessors::place(&fields[position], self.closures.fields()[position].clone())
    }

    pub fn place(layout: &Layout, closures: Value) -> Place {
        Place::Accessors(Rc::new(Accessors { layout: layout.clone(), closures }))
    }

    fn closure(&self, position: usize) -> Atom {
        self.closures.fields()[position].atom()
    }
}

impl Lowerer {
    /// That of the closures for an object.
    pub(super) fn accessor_layout(&mut self, object: &Layout) -> Layout {
        let signatures = match *object {
            Layout::Record(ref fields) => {
                return Layout::Record(fields.iter().map(|field| self.accessor_layout(field)).collect());
            }
            Layout::Map { arity, is_set, ref element } => {
                let point = vec![self.code.intern(core::Type::Int); arity];
                let element = self.accessor_layout(element);
                vec![
                    (Vec::new(), self.leaf_types(&Layout::Domain { arity, is_set })),
                    (self.leaf_types(object), Vec::new()),
                    (point, self.leaf_types(&element)),
                ]
            }
            _ => vec![(Vec::new(), self.leaf_types(object)), (self.leaf_types(object), Vec::new())],
        };
        Layout::Record(
            signatures.iter().map(|(from, to)| Layout::Leaf(self.function_type(from, to))).collect(),
        )
    }

    /// The closures for an object, of which `layout` holds any value.
    pub(super) fn accessors(&mut self, object: &Place, layout: &Layout) -> Value {
        if let Place::Accessors(own) = object {
            return own.closures.clone();
        }
        if let Some(root) = object.root() {
            self.facts.learn(Fact::IsBoxed(self.holders[root.0]));
        }
        if let Layout::Record(fields) = layout {
            let field = |(position, layout)| {
                let field = self.field(object.clone(), position);
                self.accessors(&field, layout)
            };
            return Value::Record(fields.iter().enumerate().map(field).collect());
        }
        let get = self.lambda(&[], &mut |this, _| {
            let value = this.read(object);
            match layout {
                Layout::Map { .. } => this.as_set(&value.domain()).atoms(),
                _ => this.leaves(&value, layout),
            }
        });
        let types = self.leaf_types(layout);
        let set = self.lambda(&types, &mut |this, leaves| {
            let mut value = this.assemble(layout, &mut leaves.into_iter(), &Origin::SHARED);
            if let Place::View(..) = object {
                let old = this.read(object);
                value = this.constrain(value, &Form::Free, Some(&old));
            }
            this.put(object, &value);
            Vec::new()
        });
        let mut closures = vec![get, set];
        if let Layout::Map { arity, element, .. } = layout {
            let types: Vec<TypeId> = vec![self.code.intern(core::Type::Int); *arity];
            closures.push(self.lambda(&types, &mut |this, point| {
                let part = this.part(object, &point, true);
                flatten(&this.accessors(&part, element))
            }));
        }
        Value::Record(closures.into_iter().map(Value::Scalar).collect())
    }

    pub(super) fn element_through(&mut self, map: &Accessors, point: &[Atom]) -> Place {
        let layout = self.accessor_layout(map.layout.element());
        let closures = self.apply(map.closure(ELEMENT), point, &[layout]).remove(0);
        Accessors::place(map.layout.element(), closures)
    }

    pub(super) fn read_through(&mut self, object: &Rc<Accessors>) -> Value {
        self.code.tally.note_reads(&[UNKNOWN], &[]);
        match object.layout {
            Layout::Record(ref fields) => {
                Value::Record((0..fields.len()).map(|at| self.read(&object.field(at))).collect())
            }
            Layout::Map { arity, is_set, .. } => {
                let domain = self.apply(object.closure(GET), &[], &[Layout::Domain { arity, is_set }]);
                let map = object.clone();
                self.lazy(domain[0].domain(), move |this, point| {
                    let element = this.element_through(&map, point);
                    this.read(&element)
                })
            }
            _ => self.apply(object.closure(GET), &[], std::slice::from_ref(&object.layout)).remove(0),
        }
    }

    pub(super) fn put_through(&mut self, object: &Accessors, value: &Value) {
        let value = self.keep_as(value, &object.layout, false);
        if let Layout::Record(_) = object.layout {
            return value
                .fields()
                .iter()
                .enumerate()
                .for_each(|(at, field)| self.put(&object.field(at), field));
        }
        self.code.tally.has_effects = true;
        self.apply(object.closure(SET), &flatten(&value), &[]);
    }

    /// Whether a store into the place may change the value, though they have no variable in common.
    pub(super) fn may_change_unseen(&mut self, place: &Place, value: &Value) -> bool {
        match place.root() {
            Some(UNKNOWN) => self.reads_a_box(value),
            Some(root) => value.origin().variables.contains(&UNKNOWN) && self.is_boxed(root),
            None => false,
        }
    }
}
