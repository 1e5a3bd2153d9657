//! The tables that the passes share.

use std::rc::Rc;

use cranelift_entity::entity_impl;
use idopt_core::{DataStyle, Mutability, PrimaryMap, Sources, Span};
use rustc_hash::FxHashMap;

use super::library::{self, Builtin, Family, Library};
use super::syntax::Name;
use super::types::{Head, Type, Types};
use crate::{Diagnostic, Failure};

pub struct Context<'s> {
    pub sources: &'s mut Sources,
    pub types: Types,
    pub binders: PrimaryMap<Binder, BinderInfo>,
    pub data: PrimaryMap<Data, DataInfo>,
    pub overloads: PrimaryMap<Overload, OverloadInfo>,
    /// The instances that the program declares, each at its place.
    pub declared_instances: Vec<(Overload, Binder, Span)>,
    /// The first spelling of each symbol, by its lower case.
    pub symbols: FxHashMap<String, String>,
    pub library: Library,
    /// The program repeats the declaration of a standard type.
    pub restates_a_type: bool,
    /// Such a declaration names the standard type, and makes no new one.
    pub merges_restated_types: bool,
    pub errors: Vec<Diagnostic>,
    /// For an error at one of these places, a better hint than the error itself can give.
    pub hints: FxHashMap<Span, String>,
    pub warnings: Vec<Diagnostic>,
}

impl<'s> Context<'s> {
    pub fn new(sources: &'s mut Sources) -> Self {
        let mut context = Self {
            sources,
            types: Types::default(),
            binders: PrimaryMap::new(),
            data: PrimaryMap::new(),
            overloads: PrimaryMap::new(),
            declared_instances: Vec::new(),
            symbols: FxHashMap::default(),
            library: Library::default(),
            restates_a_type: false,
            merges_restated_types: false,
            errors: Vec::new(),
            hints: FxHashMap::default(),
            warnings: Vec::new(),
        };
        library::load(&mut context);
        context
    }

    pub fn add_binder(&mut self, name: &str, span: Span) -> Binder {
        let (name, reach) = (name.into(), Reach::NOWHERE);
        self.binders.push(BinderInfo { name, span, hides: None, scheme: None, reach, builtin: None })
    }

    /// A symbol is an identifier, so `\North` is `\north`.
    pub fn spell_symbol(&mut self, spelling: &str) -> String {
        self.symbols.entry(spelling.to_lowercase()).or_insert_with(|| spelling.into()).clone()
    }

    pub fn constructor(&self, constructor: Constructor) -> &ConstructorInfo {
        &self.data[constructor.data].constructors[usize::from(constructor.tag)]
    }

    pub fn scheme(&self, binder: Binder) -> &Scheme {
        self.binders[binder].scheme.as_ref().expect("the binder has been inferred")
    }

    /// The types of a constructor's fields, where its type has these arguments.
    pub fn field_types(&mut self, constructor: Constructor, arguments: &[Type]) -> Vec<Type> {
        let data = &self.data[constructor.data];
        let fields = &data.constructors[usize::from(constructor.tag)].fields;
        fields.iter().map(|field| self.types.substitute(field.ty, &data.parameters, arguments)).collect()
    }

    pub fn field(&self, field: Field) -> &FieldInfo {
        &self.constructor(field.constructor).fields[field.position]
    }

    /// A type that the library declares, such as `list`.
    pub fn standard_type(&mut self, name: &str, arguments: &[Type]) -> Type {
        self.types.apply(Head::Data(self.library.data(name)), arguments)
    }

    /// Fails with the errors so far, in the order of the source.
    pub fn refuse_errors(&mut self) -> Result<(), Failure> {
        if self.errors.is_empty() {
            return Ok(());
        }
        let mut errors = std::mem::take(&mut self.errors);
        errors.sort_by_key(|error| (error.span().file, error.span().start));
        errors.dedup_by_key(|error| error.span());
        for error in &mut errors {
            if let Some(hint) = self.hints.remove(&error.span()) {
                error.hint = Some(hint);
            }
        }
        Err(Failure::Rejected(errors))
    }
}

/// One binding occurrence of a name.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Binder(u32);
entity_impl!(Binder, "binder");

pub struct BinderInfo {
    /// Empty if the compiler made it.
    pub name: Rc<str>,
    pub span: Span,
    /// The program's variable of the same name in an outer scope.
    pub hides: Option<Binder>,
    /// `None` until inference reaches it.
    pub scheme: Option<Rc<Scheme>>,
    pub reach: Reach,
    pub builtin: Option<Builtin>,
}

/// The outermost level of definitions whose state a computation might touch. Only a value that
/// reaches nothing outside itself may be computed again for each type at which it is used.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Reach(pub u32);

impl Reach {
    /// Updatable structures or I/O.
    pub const WORLD: Self = Self(0);
    pub const NOWHERE: Self = Self(u32::MAX);
}

/// A polymorphic type. Definitions that are mutually recursive share their parameters.
pub struct Scheme {
    pub parameters: Rc<[Type]>,
    /// What each use has to resolve.
    pub constraints: Rc<[Constraint]>,
    pub ty: Type,
}

impl Scheme {
    pub fn unconstrained(parameters: Vec<Type>, ty: Type) -> Self {
        Self { parameters: parameters.into(), constraints: Rc::new([]), ty }
    }
}

/// An overloaded operation whose meaning the types have not settled yet.
#[derive(Clone, Copy)]
pub struct Constraint {
    pub operation: Operation,
    /// For a subscript, `array -> index -> element`.
    pub ty: Type,
    /// Where the operation is written.
    pub origin: Span,
    /// The operation itself, or the use of a definition that left it open.
    pub site: Span,
    /// How many instances it has been resolved through.
    pub depth: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Operation {
    Named(Overload),
    /// A subscript. Whatever reads a functional array reads an I-array too.
    Subscript(Mutability),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Overload(u32);
entity_impl!(Overload, "overload");

pub struct OverloadInfo {
    pub name: Name,
    /// Every instance has a special case of this type.
    pub scheme: Rc<Scheme>,
    pub instances: Vec<Binder>,
    /// Its instances for arrays, which are made as they are needed.
    pub family: Option<Family>,
    /// Some instance may have them. The program's own are assumed to.
    pub has_effects: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Data(u32);
entity_impl!(Data, "data");

/// An algebraic, record or abstract type.
pub struct DataInfo {
    pub name: Name,
    pub parameters: Vec<Type>,
    pub style: DataStyle,
    pub constructors: Vec<ConstructorInfo>,
    /// What an abstract type stands for.
    pub representation: Option<Type>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Constructor {
    pub data: Data,
    pub tag: u16,
}

pub struct ConstructorInfo {
    pub name: Name,
    pub fields: Vec<FieldInfo>,
}

impl ConstructorInfo {
    pub fn is_updatable(&self) -> bool {
        self.fields.iter().any(|field| field.mutability != Mutability::Functional)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Field {
    pub constructor: Constructor,
    pub position: usize,
}

pub struct FieldInfo {
    /// Outside records, the implicit selector: `Cons_1`.
    pub name: Name,
    pub mutability: Mutability,
    pub ty: Type,
}
