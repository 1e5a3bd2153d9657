//! How a value is spread over Core's variables, its *leaves*. Where paths meet, values take a
//! layout that can hold them all.

use std::rc::Rc;

use idopt_core::{self as core, TypeId};

use super::Lowerer;
use super::code::Atom;
use super::value::{Domain, Map, Origin, Source, Value};
use crate::Diagnostic;
use crate::builder::Build;
use crate::fidil::types::{Class, Scalar, Type};

/// The most items, and the most leaves, of a map that is held as a tuple.
const TUPLE_ITEMS: usize = 8;
const TUPLE_LEAVES: usize = 32;

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Layout {
    /// Any other can hold it.
    Never,
    Void,
    Leaf(TypeId),
    Record(Rc<[Layout]>),
    Tuple(usize, Rc<Layout>),
    Domain {
        arity: usize,
        is_set: bool,
    },
    Map {
        arity: usize,
        is_set: bool,
        element: Rc<Layout>,
    },
}

impl Layout {
    pub fn map(domain: &Domain, element: Layout) -> Layout {
        Layout::Map { arity: domain.arity(), is_set: domain.is_set(), element: element.into() }
    }

    /// That of a new map.
    pub fn best(domain: &Domain, element: Layout) -> Layout {
        match domain.atoms()[..] {
            [Atom::Int(1), Atom::Int(length @ 1..)]
                if length <= TUPLE_ITEMS as i64
                    && element.plain_leaves().is_some_and(|each| each * length as usize <= TUPLE_LEAVES) =>
            {
                Layout::Tuple(length as usize, element.into())
            }
            _ => Layout::map(domain, element),
        }
    }

    /// The number of its leaves, if it has no arrays.
    pub fn plain_leaves(&self) -> Option<usize> {
        match self {
            Layout::Leaf(_) => Some(1),
            Layout::Record(fields) => fields.iter().map(Layout::plain_leaves).sum(),
            Layout::Tuple(length, item) => Some(length * item.plain_leaves()?),
            _ => None,
        }
    }

    pub fn element(&self) -> &Layout {
        let (Layout::Tuple(_, element) | Layout::Map { element, .. }) = self else {
            unreachable!("it is a map's")
        };
        element
    }

    /// The least that holds both, which are of one type.
    pub fn join(&self, other: &Layout) -> Layout {
        use Layout::*;
        match (self, other) {
            (Never, only) | (only, Never) => only.clone(),
            _ if self == other => self.clone(),
            (Record(a), Record(b)) => Record(a.iter().zip(b.iter()).map(|(a, b)| a.join(b)).collect()),
            (&Domain { arity, .. }, _) => Domain { arity, is_set: true },
            _ => {
                let shape = |layout: &Layout| {
                    if let &Map { arity, is_set, .. } = layout { (arity, is_set) } else { (1, false) }
                };
                let ((arity, own), (_, theirs)) = (shape(self), shape(other));
                Map { arity, is_set: own || theirs, element: self.element().join(other.element()).into() }
            }
        }
    }
}

impl Lowerer {
    /// That which the value has once it is made.
    pub(super) fn layout(&mut self, value: &Value) -> Layout {
        match value {
            Value::Never => Layout::Never,
            Value::Void => Layout::Void,
            Value::Scalar(atom) => Layout::Leaf(self.code.type_of(*atom)),
            Value::Record(fields) => Layout::Record(fields.iter().map(|field| self.layout(field)).collect()),
            Value::Tuple(items) => Layout::Tuple(items.len(), self.layout(&items[0]).into()),
            Value::Domain(domain) => Layout::Domain { arity: domain.arity(), is_set: domain.is_set() },
            Value::Map(map) if matches!(map.source, Source::Arrays(_)) => {
                Layout::map(&map.domain, map.element.clone())
            }
            Value::Map(map) => Layout::best(&map.domain, map.element.clone()),
            Value::Closure(closure) => {
                let signature = self.program.subprograms[closure.subprogram].signature.clone();
                Layout::Leaf(self.closure_type(&signature))
            }
        }
    }

    /// With `is_set`, one that holds any value of the type.
    pub(super) fn layout_of(&mut self, ty: &Type, is_set: bool) -> Layout {
        let leaf = |this: &mut Self, ty| Layout::Leaf(this.code.intern(ty));
        match ty {
            Type::Void | Type::Never | Type::Error => Layout::Void,
            Type::Scalar(Scalar::Logical) => leaf(self, core::Type::Bool),
            Type::Scalar(Scalar::Char | Scalar::Number { class: Class::Integer, .. }) => {
                leaf(self, core::Type::Int)
            }
            Type::Scalar(Scalar::Number { class: Class::Real, .. }) => leaf(self, core::Type::Float),
            Type::Scalar(Scalar::Number { class: Class::Complex, .. }) => {
                Layout::Record(vec![leaf(self, core::Type::Float); 2].into())
            }
            Type::Record(fields) => {
                Layout::Record(fields.iter().map(|field| self.layout_of(&field.1, is_set)).collect())
            }
            &Type::Domain(arity) => Layout::Domain { arity, is_set },
            Type::Map(arity, element) => {
                Layout::Map { arity: *arity, is_set, element: self.layout_of(element, is_set).into() }
            }
            Type::Subprogram(signature) => Layout::Leaf(self.closure_type(signature)),
        }
    }

    pub(super) fn leaf_types(&mut self, layout: &Layout) -> Vec<TypeId> {
        match *layout {
            Layout::Never | Layout::Void => Vec::new(),
            Layout::Leaf(ty) => vec![ty],
            Layout::Record(ref fields) => fields.iter().flat_map(|field| self.leaf_types(field)).collect(),
            Layout::Tuple(length, ref item) => self.leaf_types(item).repeat(length),
            Layout::Domain { is_set: true, .. } => vec![self.code.set_type],
            Layout::Domain { arity, .. } => vec![self.code.intern(core::Type::Int); 2 * arity],
            Layout::Map { arity, is_set, ref element } => {
                [self.leaf_types(&Layout::Domain { arity, is_set }), self.array_types(arity, element)]
                    .concat()
            }
        }
    }

    pub(super) fn array_types(&mut self, arity: usize, element: &Layout) -> Vec<TypeId> {
        self.leaf_types(element).into_iter().map(|leaf| self.code.array_type(arity, leaf)).collect()
    }

    /// Brings the value to a layout that holds it, and gives its leaves.
    pub(super) fn leaves(&mut self, value: &Value, layout: &Layout) -> Vec<Atom> {
        flatten(&self.conform(value, layout))
    }

    pub(super) fn assemble(
        &mut self,
        layout: &Layout,
        leaves: &mut dyn Iterator<Item = Atom>,
        origin: &Origin,
    ) -> Value {
        let mut next = || leaves.next().expect("the layout has this leaf");
        match *layout {
            Layout::Never => Value::Never,
            Layout::Void => Value::Void,
            Layout::Leaf(_) => Value::Scalar(next()),
            Layout::Record(ref fields) => {
                Value::Record(fields.iter().map(|field| self.assemble(field, leaves, origin)).collect())
            }
            Layout::Tuple(length, ref item) => {
                Value::Tuple((0..length).map(|_| self.assemble(item, leaves, origin)).collect())
            }
            Layout::Domain { arity, is_set: true } => Value::Domain(Domain::Set(next(), arity)),
            Layout::Domain { arity, .. } => {
                Value::Domain(Domain::Box((0..arity).map(|_| [next(), next()]).collect()))
            }
            Layout::Map { arity, is_set, ref element } => {
                let domain = self.assemble(&Layout::Domain { arity, is_set }, leaves, origin).domain();
                let arrays = leaves.take(self.leaf_types(element).len()).collect();
                Map::value(domain, Layout::clone(element), origin.clone(), Source::Arrays(arrays))
            }
        }
    }

    /// The value with a layout that holds it. It may still share its arrays.
    pub(super) fn conform(&mut self, value: &Value, layout: &Layout) -> Value {
        match (value, layout) {
            (_, Layout::Never) => Value::Never,
            (_, Layout::Void) => Value::Void,
            (Value::Never, _) => self.dummy(layout),
            (Value::Scalar(_), _) => value.clone(),
            (Value::Closure(closure), _) => Value::Scalar(self.closure_object(closure)),
            (Value::Record(fields), Layout::Record(layouts)) => Value::Record(
                fields
                    .iter()
                    .zip(layouts.iter())
                    .map(|(field, layout)| self.conform(field, layout))
                    .collect(),
            ),
            (Value::Domain(domain), Layout::Domain { is_set: true, .. }) => {
                Value::Domain(self.as_set(domain))
            }
            (Value::Domain(Domain::Box(_)), _) => value.clone(),
            (Value::Tuple(_) | Value::Map(_), Layout::Tuple(length, item))
                if value.domain() == Domain::from_one(&[*length]) =>
            {
                let item = |at: usize| {
                    let element = self.element(value, &[Atom::Int(at as i64)], false);
                    self.conform(&element, item)
                };
                Value::Tuple((1..=*length).map(item).collect())
            }
            (Value::Tuple(_) | Value::Map(_), Layout::Map { is_set, element, .. })
                if *is_set || !value.domain().is_set() =>
            {
                let made = match value {
                    Value::Map(map)
                        if matches!(map.source, Source::Arrays(_)) && map.element == **element =>
                    {
                        value.clone()
                    }
                    _ => self.fill(value, element),
                };
                let domain = if *is_set { self.as_set(&value.domain()) } else { value.domain() };
                made.with_maps(&|map| map.domain = domain.clone())
            }
            // A rule may give other values than at first, once something new is known about it.
            _ => {
                if !self.facts.are_stale() {
                    self.reject(
                        Diagnostic::new(self.span(), "the elements of this map are too irregular")
                            .hint("assign them in a loop"),
                    );
                }
                self.dummy(layout)
            }
        }
    }

    pub(super) fn dummy_of(&mut self, ty: &Type) -> Value {
        let layout = self.layout_of(ty, false);
        self.dummy(&layout)
    }

    /// Zero, or empty.
    pub(super) fn dummy(&mut self, layout: &Layout) -> Value {
        match *layout {
            Layout::Never => Value::Never,
            Layout::Void => Value::Void,
            Layout::Leaf(ty) => Value::Scalar(match self.code.tables.types[ty] {
                core::Type::Bool => Atom::Bool(false),
                core::Type::Float => Atom::Float(0),
                core::Type::Function { parameter, result } => self.missing_subprogram(parameter, result),
                _ => Atom::Int(0),
            }),
            Layout::Record(ref fields) => {
                Value::Record(fields.iter().map(|field| self.dummy(field)).collect())
            }
            Layout::Tuple(length, ref item) => Value::Tuple(vec![self.dummy(item); length].into()),
            Layout::Domain { arity, is_set: true } => Value::Domain(self.as_set(&Domain::empty(arity))),
            Layout::Domain { arity, .. } => Value::Domain(Domain::empty(arity)),
            Layout::Map { arity, is_set, ref element } => {
                let domain = self.dummy(&Layout::Domain { arity, is_set }).domain();
                let arrays = self.allocate(&Domain::empty(arity), element, &mut |_, _| {});
                Map::value(domain, Layout::clone(element), Origin::default(), Source::Arrays(arrays))
            }
        }
    }
}

/// The leaves of a value that has been made.
pub fn flatten(value: &Value) -> Vec<Atom> {
    match value {
        Value::Never | Value::Void => Vec::new(),
        Value::Scalar(atom) => vec![*atom],
        Value::Record(parts) | Value::Tuple(parts) => parts.iter().flat_map(flatten).collect(),
        Value::Domain(domain) => domain.atoms(),
        Value::Map(map) if let Source::Arrays(arrays) = &map.source => {
            [&map.domain.atoms()[..], arrays].concat()
        }
        Value::Map(_) | Value::Closure(_) => unreachable!("it has been made"),
    }
}
