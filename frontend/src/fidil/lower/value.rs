//! Values, as lowering knows them.

use std::collections::BTreeSet;
use std::rc::Rc;

use idopt_core::Span;

use super::code::Atom;
use super::layout::Layout;
use super::places::{Place, Slot};
use super::{Context, Lowerer};
use crate::fidil::tree::{SubprogramId, VariableId};

#[derive(Clone)]
pub enum Value {
    /// Control does not get here.
    Never,
    Void,
    /// Or a subprogram that is chosen at run time.
    Scalar(Atom),
    /// Or a complex number.
    Record(Rc<[Value]>),
    /// A short map on `[1 .. n]`, such as a point. Its items have one layout, which is plain.
    Tuple(Rc<[Value]>),
    Domain(Domain),
    Map(Rc<Map>),
    Closure(Rc<Closure>),
}

#[derive(Clone, PartialEq)]
pub enum Domain {
    /// The lower and upper bound along each axis.
    Box(Rc<[[Atom; 2]]>),
    /// Any set of points, held by the runtime, and its arity.
    Set(Atom, usize),
}

#[derive(Clone)]
pub struct Map {
    pub domain: Domain,
    pub element: Layout,
    pub origin: Origin,
    pub source: Source,
    /// The constant that has left it unmade.
    pub binder: Option<VariableId>,
}

#[derive(Clone)]
pub enum Source {
    /// One for each leaf of an element. Their bounds are the domain's.
    Arrays(Vec<Atom>),
    Rule(Rule),
    /// Maps whose domains divide up this one's.
    Pieces(Vec<Value>),
    /// A string.
    Text(Atom),
}

/// Emits the code for something at a point of a domain.
pub type AtPoint<T> = Rc<dyn Fn(&mut Lowerer, &[Atom]) -> T>;

/// It has no effect, though it may fail.
#[derive(Clone)]
pub struct Rule {
    pub element: AtPoint<Value>,
    pub context: Context,
    pub span: Span,
    pub cost: usize,
    pub may_fail: bool,
}

/// Who else can reach the arrays that a value holds or reads. By default, nobody.
#[derive(Clone, Default)]
pub struct Origin {
    pub variables: BTreeSet<Slot>,
    /// Something that never changes them has them too.
    pub is_shared: bool,
}

pub struct Closure {
    pub subprogram: SubprogramId,
    /// The meaning of each variable that the subprogram takes from outside.
    pub captured: Vec<Place>,
}

impl Origin {
    pub const SHARED: Origin = Origin { variables: BTreeSet::new(), is_shared: true };

    pub fn is_fresh(&self) -> bool {
        self.variables.is_empty() && !self.is_shared
    }

    pub fn merge(mut self, other: Origin) -> Origin {
        self.variables.extend(other.variables);
        Origin { is_shared: self.is_shared || other.is_shared, ..self }
    }
}

impl Domain {
    /// `[1 .. extent]` along each axis.
    pub fn from_one(extents: &[usize]) -> Domain {
        Domain::Box(extents.iter().map(|&extent| [Atom::Int(1), Atom::Int(extent as i64)]).collect())
    }

    pub fn empty(arity: usize) -> Domain {
        Domain::from_one(&vec![0; arity])
    }

    pub fn arity(&self) -> usize {
        match self {
            Domain::Box(bounds) => bounds.len(),
            Domain::Set(_, arity) => *arity,
        }
    }

    pub fn is_set(&self) -> bool {
        matches!(self, Domain::Set(..))
    }

    pub fn atoms(&self) -> Vec<Atom> {
        match self {
            Domain::Box(bounds) => bounds.concat(),
            Domain::Set(set, _) => vec![*set],
        }
    }
}

impl Map {
    pub fn value(domain: Domain, element: Layout, origin: Origin, source: Source) -> Value {
        Value::Map(Map { domain, element, origin, source, binder: None }.into())
    }
}

impl Value {
    pub fn unless_never(self, otherwise: impl FnOnce() -> Value) -> Value {
        if let Value::Never = self { otherwise() } else { self }
    }

    /// A point of a domain with so many axes.
    pub fn point(coordinates: &[Atom]) -> Value {
        match coordinates {
            [only] => Value::Scalar(*only),
            _ => Value::Tuple(coordinates.iter().copied().map(Value::Scalar).collect()),
        }
    }

    pub fn atom(&self) -> Atom {
        if let Value::Scalar(atom) = self { *atom } else { unreachable!("it is a scalar") }
    }

    pub fn fields(&self) -> &[Value] {
        if let Value::Record(fields) = self { fields } else { unreachable!("it is a record") }
    }

    /// A domain, or that of a map.
    pub fn domain(&self) -> Domain {
        match self {
            Value::Domain(domain) => domain.clone(),
            Value::Map(map) => map.domain.clone(),
            Value::Tuple(items) => Domain::from_one(&[items.len()]),
            _ => unreachable!("it is a domain or a map"),
        }
    }

    /// The cost of an element of a map that has not been made, and whether one may fail.
    pub fn pending(&self) -> Option<(usize, bool)> {
        let combine =
            |parts: &[Value]| parts.iter().filter_map(Value::pending).reduce(|a, b| (a.0 + b.0, a.1 || b.1));
        match self {
            Value::Map(map) => match &map.source {
                Source::Arrays(_) => None,
                Source::Rule(rule) => Some((rule.cost, rule.may_fail)),
                Source::Pieces(pieces) => {
                    Some(combine(pieces).map_or((2, false), |(cost, may_fail)| (cost + 2, may_fail)))
                }
                Source::Text(_) => Some((1, false)),
            },
            Value::Record(fields) => combine(fields),
            _ => None,
        }
    }

    pub fn origin(&self) -> Origin {
        match self {
            Value::Map(map) => map.origin.clone(),
            Value::Record(fields) => fields.iter().map(Value::origin).fold(Origin::default(), Origin::merge),
            Value::Closure(closure) => {
                closure.constants().map(Value::origin).fold(Origin::default(), Origin::merge)
            }
            _ => Origin::default(),
        }
    }

    /// Changes each map in it that is not inside another.
    pub fn with_maps(self, change: &impl Fn(&mut Map)) -> Value {
        match self {
            Value::Map(mut map) => {
                change(Rc::make_mut(&mut map));
                Value::Map(map)
            }
            Value::Record(fields) => {
                Value::Record(fields.iter().map(|field| field.clone().with_maps(change)).collect())
            }
            other => other,
        }
    }

    /// For a value that may be used more than once.
    pub fn shared(self) -> Value {
        self.with_maps(&|map| map.origin.is_shared = true)
    }

    /// Adds the variables that the subprograms in it can reach.
    pub fn reach(&self, slots: &mut Vec<Slot>) {
        match self {
            Value::Record(fields) => fields.iter().for_each(|field| field.reach(slots)),
            Value::Closure(closure) => closure.captured.iter().for_each(|place| place.reach(slots)),
            _ => {}
        }
    }

    /// Whether the two are sure to be one value.
    pub fn is(&self, other: &Value) -> bool {
        match (self, other) {
            (Value::Never, Value::Never) | (Value::Void, Value::Void) => true,
            (Value::Scalar(a), Value::Scalar(b)) => a == b,
            (Value::Domain(a), Value::Domain(b)) => a == b,
            (Value::Record(a), Value::Record(b)) | (Value::Tuple(a), Value::Tuple(b)) => {
                a.len() == b.len() && a.iter().zip(b.iter()).all(|(a, b)| a.is(b))
            }
            (Value::Map(a), Value::Map(b)) => match (&a.source, &b.source) {
                (Source::Arrays(own), Source::Arrays(theirs)) => own == theirs && a.domain == b.domain,
                _ => Rc::ptr_eq(a, b),
            },
            (Value::Closure(a), Value::Closure(b)) => Rc::ptr_eq(a, b),
            _ => false,
        }
    }
}

impl Closure {
    pub fn constants(&self) -> impl Iterator<Item = &Value> {
        self.captured
            .iter()
            .filter_map(|place| if let Place::Value(value) = place { Some(value) } else { None })
    }
}
