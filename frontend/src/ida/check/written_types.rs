//! Types as they are written.

use idopt_core::Span;

use super::Checker;
use crate::ida::syntax::{self, Name, TypeKind};
use crate::ida::types::{Class, Head, Limit, Range, Type};
use crate::{Diagnostic, limits};

/// Beyond this, numbers are not all whole.
const LARGEST_LIMIT: f64 = (1u64 << 53) as f64;

impl Checker<'_> {
    pub(super) fn declare_type(&mut self, name: &Name, body: syntax::Type, position: usize) {
        let declare = |this: &mut Self, ty| {
            this.types.names.entry(ty).or_insert_with(|| name.spelling.clone());
            let earlier = this.type_names.declare(name, this.declared(name, ty, position));
            this.refuse_twice(name, earlier);
        };
        match (mentions(&body, name), body.kind) {
            (true, TypeKind::Tuple(fields) | TypeKind::Union(fields)) => {
                let recursive = self.types.recursive.push(Vec::new());
                let ty = self.types.make(Head::Recursive(recursive), []);
                declare(self, ty);
                self.frame().recursive_types.push(ty);
                self.types.recursive[recursive] = self.written_types(fields);
            }
            (true, _) => {
                let error = Diagnostic::new(name.span, format!("the type `{name}` is part of itself"));
                self.errors.push(error.hint("only a tuple or a union may be"));
                declare(self, Type::WRONG);
            }
            (false, kind) => {
                let ty = self.written_type(syntax::Type { kind, ..body });
                declare(self, ty);
            }
        }
    }

    pub(super) fn written_type(&mut self, source: syntax::Type) -> Type {
        let ty = match source.kind {
            TypeKind::Void => Type::VOID,
            TypeKind::Named(name) => self.named_type(&name),
            TypeKind::Subrange(limits) => self.subrange(*limits, source.span),
            TypeKind::Group(fields) | TypeKind::Tuple(fields) => match self.written_types(fields) {
                fields if fields.len() == 1 => fields[0],
                fields => self.types.make(Head::Tuple, fields),
            },
            TypeKind::Union(fields) => {
                let fields = self.written_types(fields);
                self.types.make(Head::Union, fields)
            }
            TypeKind::Array(dimensions, element) => self.array_type(dimensions, *element, source.span),
            TypeKind::Stream(element) => {
                let element = self.written_type(*element);
                self.types.make(Head::Stream, [element])
            }
            TypeKind::Procedure(parameters, result) => self.written_procedure(parameters, *result),
        };
        if self.types.spell_out(ty).is_none() {
            return self.fail(limits::type_too_large(source.span)).ty;
        }
        ty
    }

    fn written_types(&mut self, mut sources: Vec<syntax::Type>) -> Vec<Type> {
        if let Some(excess) = sources.get(limits::SEQUENCE) {
            self.too_many(excess.span, "fields");
            sources.truncate(limits::SEQUENCE);
        }
        sources.into_iter().map(|source| self.written_type(source)).collect()
    }

    fn named_type(&mut self, name: &Name) -> Type {
        match (&*name.key, self.type_names.get(&name.key)) {
            ("number", _) => Type::NUMBER,
            ("boolean", _) => Type::BOOLEAN,
            ("char", _) => Type::CHAR,
            ("string", _) => Type::STRING,
            (_, Some(declared)) => {
                self.refuse_early_use(name, &declared);
                declared.meaning
            }
            (key, None) => {
                let error = Diagnostic::new(name.span, format!("the type `{name}` is not declared"));
                let error = match key {
                    "integer" | "real" | "int" | "float" => error.hint("the one type of numbers is `number`"),
                    _ if self.errors.len() > 100 => error,
                    _ => {
                        error.suggest(key, self.type_names.spellings().chain(["number", "boolean", "string"]))
                    }
                };
                self.fail(error).ty
            }
        }
    }

    fn subrange(&mut self, limits: [syntax::Expr; 2], span: Span) -> Type {
        match limits.map(|limit| self.limit(limit)) {
            [Some(Limit::Known(first)), Some(Limit::Known(last))] if first > last => {
                let error = Diagnostic::new(span, format!("the subrange {first}..{last} is empty"));
                self.fail(error.hint("the lower bound comes first")).ty
            }
            [Some(first), Some(last)] => self.types.make(Head::Subrange([first, last]), []),
            _ => Type::WRONG,
        }
    }

    fn limit(&mut self, source: syntax::Expr) -> Option<Limit> {
        let value = self.check(source, Type::NUMBER);
        match value.as_number() {
            Some(known) if known.fract() == 0.0 && known.abs() < LARGEST_LIMIT => {
                Some(Limit::Known(known as i64))
            }
            Some(known) => {
                let title =
                    format!("the bounds of a subrange are integers below 2^53, and this is {known:?}");
                self.errors.push(Diagnostic::new(value.span, title));
                None
            }
            None if value.ty == Type::WRONG => None,
            None => {
                let variable = self.add_variable("", Type::NUMBER);
                self.frame().held.push((variable, value));
                Some(Limit::Held(variable))
            }
        }
    }

    /// `None` if one is reported.
    pub(super) fn dimensions(&mut self, sources: Vec<syntax::Type>, span: Span) -> Option<Vec<Range>> {
        if sources.len() > limits::RANK {
            self.errors.push(too_many_dimensions(span));
            return None;
        }
        let ranges = sources.into_iter().map(|source| {
            let (span, ty) = (source.span, self.written_type(source));
            match *self.types.head(ty) {
                Head::Subrange(range) => return Some(range),
                Head::Wrong => {}
                _ => self.errors.push(Diagnostic::new(span, "a dimension is a subrange, such as `1..n`")),
            }
            None
        });
        Vec::from_iter(ranges).into_iter().collect()
    }

    fn array_type(&mut self, dimensions: Vec<syntax::Type>, element: syntax::Type, span: Span) -> Type {
        match (self.dimensions(dimensions, span), self.written_type(element)) {
            (None, _) => Type::WRONG,
            // Its uses say how many dimensions it has, and they must all agree.
            (Some(bounds), element) if bounds.is_empty() => {
                let rank = self.types.make(Head::Unknown { level: 0, class: Class::Any }, []);
                self.types.make(Head::Array(None), [rank, element])
            }
            (Some(bounds), element) => self.types.array(bounds.len(), Some(bounds.into()), element),
        }
    }

    fn written_procedure(&mut self, mut parameters: Vec<syntax::Type>, result: syntax::Type) -> Type {
        match &mut parameters[..] {
            [syntax::Type { kind: TypeKind::Group(inside), .. }] => parameters = std::mem::take(inside),
            [syntax::Type { kind: TypeKind::Void, .. }] => parameters.clear(),
            _ => {}
        }
        match (self.written_types(parameters), self.written_type(result)) {
            (parameters, result) if parameters.is_empty() => self.types.make(Head::Thunk, [result]),
            (parameters, result) => self.types.procedure(&parameters, result),
        }
    }
}

pub fn too_many_dimensions(span: Span) -> Diagnostic {
    Diagnostic::new(span, "this array has too many dimensions").hint(format!("the limit is {}", limits::RANK))
}

fn mentions(ty: &syntax::Type, name: &Name) -> bool {
    let any = |parts: &[syntax::Type]| parts.iter().any(|part| mentions(part, name));
    match &ty.kind {
        TypeKind::Void | TypeKind::Subrange(_) => false,
        TypeKind::Named(own) => own.key == name.key,
        TypeKind::Group(parts) | TypeKind::Tuple(parts) | TypeKind::Union(parts) => any(parts),
        TypeKind::Array(parts, last) | TypeKind::Procedure(parts, last) => any(parts) || mentions(last, name),
        TypeKind::Stream(element) => mentions(element, name),
    }
}
