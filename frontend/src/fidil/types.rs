//! Types, and what a declaration says beyond its type.

use std::fmt;
use std::rc::Rc;

use super::tree::VariableId;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    Void,
    /// Of `exit` and `return`, which give no value because they go elsewhere.
    Never,
    /// Of something wrong that has been reported. It fits anywhere.
    Error,
    Scalar(Scalar),
    Record(Rc<[(Rc<str>, Type)]>),
    /// With its arity, here and below.
    Domain(usize),
    Map(usize, Rc<Type>),
    Subprogram(Rc<Signature>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Scalar {
    Number { class: Class, is_long: bool },
    Logical,
    Char,
}

/// In the order in which arithmetic converts them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Class {
    Integer,
    Real,
    Complex,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Signature {
    pub parameters: Vec<Parameter>,
    pub result: Type,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Parameter {
    pub ty: Type,
    pub is_reference: bool,
}

impl Type {
    pub const INTEGER: Type = Type::number(Class::Integer, false);
    pub const LONG_REAL: Type = Type::number(Class::Real, true);
    pub const LOGICAL: Type = Type::Scalar(Scalar::Logical);
    pub const CHAR: Type = Type::Scalar(Scalar::Char);

    pub const fn number(class: Class, is_long: bool) -> Type {
        Type::Scalar(Scalar::Number { class, is_long })
    }

    pub fn map(arity: usize, element: Type) -> Type {
        if element == Type::Error { Type::Error } else { Type::Map(arity, element.into()) }
    }

    /// Of the members of a domain.
    pub fn point(arity: usize) -> Type {
        if arity == 1 { Type::INTEGER } else { Type::map(1, Type::INTEGER) }
    }

    /// The class of a number, and whether it is long.
    pub fn as_number(&self) -> Option<(Class, bool)> {
        if let Type::Scalar(Scalar::Number { class, is_long }) = *self {
            Some((class, is_long))
        } else {
            None
        }
    }

    pub fn is(&self, class: Class) -> bool {
        self.as_number().is_some_and(|(own, _)| own == class)
    }

    pub fn as_map(&self) -> Option<(usize, &Type)> {
        if let Type::Map(arity, element) = self { Some((*arity, element)) } else { None }
    }

    pub fn is_text(&self) -> bool {
        self.as_map() == Some((1, &Type::CHAR))
    }

    pub fn is_tuple(&self) -> bool {
        self.as_map().is_some_and(|(arity, element)| arity == 1 && element.is(Class::Integer))
    }

    /// Whether it can stand for a member of a domain with this arity.
    pub fn is_point(&self, arity: usize) -> bool {
        self.is_tuple() || (arity == 1 && self.is(Class::Integer))
    }

    /// Whether a value of this type may be assigned to an object of type `target`.
    pub fn fits(&self, target: &Type) -> bool {
        match (self, target) {
            (Type::Error | Type::Never, _) | (_, Type::Error) => true,
            (Type::Map(arity, element), Type::Map(other, wanted)) => arity == other && element.fits(wanted),
            _ => {
                self == target
                    || self.as_number().is_some_and(|(class, _)| *target == Type::number(class, true))
            }
        }
    }

    /// Whether it is made of scalars alone.
    pub fn is_plain(&self) -> bool {
        match self {
            Type::Record(fields) => fields.iter().all(|(_, field)| field.is_plain()),
            Type::Domain(_) | Type::Map(..) | Type::Subprogram(_) => false,
            _ => true,
        }
    }

    /// How many maps deep its values go.
    pub fn depth(&self) -> usize {
        std::iter::successors(self.as_map(), |map| map.1.as_map()).count()
    }

    /// The number of names in it, written out in full.
    pub fn size(&self) -> usize {
        1 + match self {
            Type::Record(fields) => fields.iter().map(|(_, field)| field.size()).sum(),
            Type::Map(_, element) => element.size(),
            Type::Subprogram(signature) => {
                signature.result.size()
                    + signature.parameters.iter().map(|each| each.ty.size()).sum::<usize>()
            }
            _ => 0,
        }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Type::Void | Type::Never => out.write_str("void"),
            Type::Error => out.write_str("?"),
            Type::Scalar(Scalar::Logical) => out.write_str("logical"),
            Type::Scalar(Scalar::Char) => out.write_str("char"),
            Type::Scalar(Scalar::Number { class, is_long }) => {
                let name = ["integer", "real", "complex"][*class as usize];
                write!(out, "{}{name}", if *is_long { "long " } else { "" })
            }
            Type::Record(fields) => {
                let fields = Vec::from_iter(fields.iter().map(|(name, ty)| format!("{ty} {name}")));
                write!(out, "struct [{}]", fields.join("; "))
            }
            Type::Domain(arity) => write!(out, "domain[{arity}]"),
            Type::Map(1, element) => write!(out, "[] {element}"),
            Type::Map(arity, element) => write!(out, "[*{arity}] {element}"),
            Type::Subprogram(signature) => {
                let show =
                    |each: &Parameter| format!("{}{}", if each.is_reference { "ref " } else { "" }, each.ty);
                write!(out, "proc ({})", Vec::from_iter(signature.parameters.iter().map(show)).join(", "))?;
                if signature.result == Type::Void { Ok(()) } else { write!(out, " -> {}", signature.result) }
            }
        }
    }
}

/// What a type's denotation says about the domains within its values.
#[derive(Clone, Debug, Default)]
pub enum Form {
    #[default]
    Free,
    RectangularDomain,
    Map(Rc<MapForm>),
    /// At least one field is not free.
    Record(Rc<[Form]>),
}

#[derive(Clone, Debug, Default)]
pub struct MapForm {
    pub is_flex: bool,
    pub is_rect: bool,
    /// No declaration says what it is, so it is flexible, and yet may stand for a map that is not.
    pub is_generic: bool,
    /// The constant that holds a specific domain.
    pub domain: Option<VariableId>,
    pub element: Form,
}

impl Form {
    /// That of a generic formal, which takes any value of the type.
    pub fn of_any(ty: &Type) -> Form {
        match ty {
            Type::Map(_, element) => Form::Map(
                MapForm {
                    is_flex: true,
                    is_generic: true,
                    element: Form::of_any(element),
                    ..MapForm::default()
                }
                .into(),
            ),
            Type::Record(fields) if !ty.is_plain() => {
                Form::Record(fields.iter().map(|field| Form::of_any(&field.1)).collect())
            }
            _ => Form::Free,
        }
    }

    pub fn as_map(&self) -> MapForm {
        if let Form::Map(map) = self { MapForm::clone(map) } else { MapForm::default() }
    }

    pub fn field(&self, position: usize) -> Form {
        if let Form::Record(fields) = self { fields[position].clone() } else { Form::Free }
    }

    /// Whether an object of the `actual` form still has it after any assignment that this form allows.
    pub fn keeps(&self, actual: &Form, ty: &Type) -> bool {
        match ty {
            Type::Domain(_) => {
                matches!(self, Form::RectangularDomain) || !matches!(actual, Form::RectangularDomain)
            }
            Type::Record(fields) => {
                fields.iter().enumerate().all(|(at, (_, ty))| self.field(at).keeps(&actual.field(at), ty))
            }
            Type::Map(_, element) => {
                let (own, actual) = (self.as_map(), actual.as_map());
                // A new domain comes with new elements, which need not have the declared domains.
                let declares_elements = actual.element.any(&|map| map.domain.is_some(), true);
                let may_move = actual.is_flex && (own.is_rect || !actual.is_rect) && !declares_elements;
                (may_move || !own.is_flex) && own.element.keeps(&actual.element, element)
            }
            _ => true,
        }
    }

    /// Whether it leaves open a domain that a variable would need.
    pub fn is_unspecific(&self) -> bool {
        self.any(&|map| !map.is_flex && map.domain.is_none(), false)
    }

    /// Whether a map in it passes the test. Those within a flexible one count only if `is_thorough`.
    pub fn any(&self, test: &impl Fn(&MapForm) -> bool, is_thorough: bool) -> bool {
        match self {
            Form::Map(map) => {
                test(map) || ((is_thorough || !map.is_flex) && map.element.any(test, is_thorough))
            }
            Form::Record(fields) => fields.iter().any(|field| field.any(test, is_thorough)),
            Form::Free | Form::RectangularDomain => false,
        }
    }

    pub fn for_each_domain(&self, visit: &mut dyn FnMut(VariableId)) {
        match self {
            Form::Map(map) => {
                map.domain.into_iter().for_each(&mut *visit);
                map.element.for_each_domain(visit);
            }
            Form::Record(fields) => fields.iter().for_each(|field| field.for_each_domain(visit)),
            Form::Free | Form::RectangularDomain => {}
        }
    }
}
