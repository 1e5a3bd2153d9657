//! Types, and the values that may be `nil`.
//!
//! A union is `nil`, or holds the tuple of its fields, or holds just one of them. A stream is a list
//! whose tail is made when it is first wanted. A stream of characters may also be a file.

use idopt_core as core;
use idopt_core::{
    CONS, Constructor, DataStyle, DataType, Evaluation, ExprKind as Core, Field, Literal, Mutability, NIL,
    Place, Read, Span, TypeId,
};

use super::{Lowered, Lowering, loops};
use crate::builder::{Build, block, node};
use crate::ida::types::{Class, Head, Type};
use crate::limits;

/// The tag of a file, whose fields are its handle and its characters.
const FILE: u16 = 2;
/// The tag of a union that holds only its first field.
const FIRST_FIELD: u16 = 2;

impl Lowering<'_> {
    pub(super) fn core_type(&mut self, ty: Type, span: Span) -> Lowered<TypeId> {
        let mut fuel = limits::TYPE_SIZE;
        self.convert_type(ty, &mut fuel).ok_or_else(|| limits::type_too_large(span).into())
    }

    fn convert_type(&mut self, ty: Type, fuel: &mut usize) -> Option<TypeId> {
        let (types, before) = (&self.source.types, *fuel);
        let (ty, (head, parts)) = (types.resolve(ty), types.view(ty));
        if let Some(&known) = self.state.substitution.get(&ty) {
            *fuel = fuel.checked_sub(self.state.type_sizes[known])?;
            return Some(known);
        }
        *fuel = fuel.checked_sub(1)?;
        let converted =
            parts.iter().map(|&part| self.convert_type(part, fuel)).collect::<Option<Vec<_>>>()?;
        let void = self.intern(core::Type::Void);
        let converted = match head {
            Head::Number | Head::Subrange(_) | Head::Unknown { class: Class::Scalar, .. } => {
                self.intern(core::Type::Float)
            }
            Head::Boolean => self.intern(core::Type::Bool),
            Head::Char => self.intern(core::Type::Char),
            Head::String => self.intern(core::Type::String),
            Head::Tuple => self.intern(core::Type::Tuple(converted)),
            Head::Union => self.union_type(converted),
            Head::Recursive(_) => self.recursive_type(ty)?,
            Head::Array(_) => {
                let rank = types.rank(parts[0]).unwrap_or(1) as u8;
                self.intern(core::Type::Array {
                    mutability: Mutability::WriteOnce,
                    rank,
                    element: converted[1],
                })
            }
            Head::Stream => self.stream_type(converted[0]),
            Head::Unknown { class: Class::Nullable, .. } => self.stream_type(void),
            Head::Procedure => {
                self.intern(core::Type::Function { parameter: converted[0], result: converted[1] })
            }
            Head::Thunk => self.intern(core::Type::Function { parameter: void, result: converted[0] }),
            _ => void,
        };
        self.state.type_sizes[converted] = before - *fuel;
        Some(converted)
    }

    fn union_type(&mut self, fields: Vec<TypeId>) -> TypeId {
        if let Some(&known) = self.state.unions.get(&fields) {
            return known;
        }
        let ty = self.nullable_type("union", DataStyle::Tagged);
        let whole = self.packed_type(fields.clone());
        [whole].iter().chain(&fields).for_each(|&field| self.add_constructor(ty, &[field]));
        self.state.unions.insert(fields, ty);
        ty
    }

    fn recursive_type(&mut self, source: Type) -> Option<TypeId> {
        let types = &self.source.types;
        let &Head::Recursive(recursive) = types.head(source) else { unreachable!("it is recursive") };
        if let Some(&known) = self.state.recursive.get(&recursive) {
            return Some(known);
        }
        let ty = self.nullable_type(&types.names[&source], DataStyle::Tagged);
        self.state.recursive.insert(recursive, ty);
        let mut fuel = limits::TYPE_SIZE;
        let fields = types.recursive[recursive].iter().map(|&it| self.convert_type(it, &mut fuel));
        let fields = fields.collect::<Option<_>>()?;
        let whole = self.packed_type(fields);
        self.add_constructor(ty, &[whole]);
        Some(ty)
    }

    fn stream_type(&mut self, element: TypeId) -> TypeId {
        if let Some(&known) = self.state.streams.get(&element) {
            return known;
        }
        let ty = self.nullable_type("stream", DataStyle::List);
        self.add_constructor(ty, &[element, ty]);
        if self.known().types[element] == core::Type::Char {
            let handle = self.intern(core::Type::Stream);
            self.add_constructor(ty, &[handle, ty]);
        }
        self.state.streams.insert(element, ty);
        ty
    }

    pub(super) fn packed_type(&mut self, fields: Vec<TypeId>) -> TypeId {
        if let [only] = fields[..] { only } else { self.intern(core::Type::Tuple(fields)) }
    }

    fn nullable_type(&mut self, name: &str, style: DataStyle) -> TypeId {
        let constructors = vec![Constructor { name: "Nil".into(), fields: Vec::new() }];
        let data = self.tables().types.data.push(DataType { name: name.into(), style, constructors });
        self.intern(core::Type::Data(data))
    }

    fn add_constructor(&mut self, ty: TypeId, fields: &[TypeId]) {
        let core::Type::Data(data) = self.known().types[ty] else { unreachable!("it may be nil") };
        let fields =
            fields.iter().map(|&ty| Field { name: String::new(), ty, mutability: Mutability::Functional });
        self.tables().types.data[data]
            .constructors
            .push(Constructor { name: String::new(), fields: fields.collect() });
    }

    fn is_stream(&self, ty: TypeId) -> bool {
        let types = &self.known().types;
        matches!(types[ty], core::Type::Data(data) if types.data[data].style == DataStyle::List)
    }

    /// A tuple, a union or a stream.
    pub(super) fn construct(&mut self, parts: Vec<core::Expr>, ty: TypeId, span: Span) -> core::Expr {
        match self.known().types[ty] {
            core::Type::Tuple(_) => self.pack(parts, span),
            _ if self.is_stream(ty) => self.with_lazy_rest(CONS, parts, ty, span),
            _ => node(Core::Construct { tag: CONS, fields: vec![Some(self.pack(parts, span))] }, ty, span),
        }
    }

    pub(super) fn file(&mut self, mut parts: Vec<core::Expr>, ty: TypeId, span: Span) -> core::Expr {
        // Delayed input keeps a whole program from being optimized, so it is there only if it may be wanted.
        if !self.source.streams_files {
            parts[1] = nil(ty, span);
        }
        self.with_lazy_rest(FILE, parts, ty, span)
    }

    fn with_lazy_rest(&mut self, tag: u16, mut parts: Vec<core::Expr>, ty: TypeId, span: Span) -> core::Expr {
        let mut statements = Vec::new();
        if let Some(rest) =
            parts.pop_if(|rest| !matches!(rest.kind, Core::Variable(_) | Core::Construct { .. }))
        {
            let rest = self.bind_new(rest, Evaluation::Lazy, &mut statements);
            parts.push(self.variable(rest, span));
        }
        block(
            statements,
            node(Core::Construct { tag, fields: parts.into_iter().map(Some).collect() }, ty, span),
        )
    }

    /// The handle of a file. Any other stream has one that was never opened.
    pub(super) fn handle(&mut self, file: core::Expr, span: Span) -> core::Expr {
        let none = vec![self.integer(-1, span)];
        let none = self.primitive(core::Primitive::Reinterpret, none, core::Type::Stream, span);
        self.switch(file, none, |this, file| vec![(FILE, this.field(file, FILE, 0, span))])
    }

    pub(super) fn is_nil(&mut self, value: core::Expr, span: Span) -> core::Expr {
        let [no, yes] = [false, true].map(|truth| self.literal(Literal::Bool(truth), core::Type::Bool, span));
        let value = self.unfiled(value);
        self.switch(value, no, |_, _| vec![(NIL, yes)])
    }

    /// The fields of a union or a stream, packed into `ty`.
    pub(super) fn fields(&mut self, value: core::Expr, ty: TypeId, span: Span) -> core::Expr {
        let failure = self.fail("no pattern matches: nil has no fields".into(), ty, span);
        if self.is_stream(value.ty) {
            let value = self.unfiled(value);
            return self.switch(value, failure, |this, stream| {
                let parts = vec![this.field(stream, CONS, 0, span), this.field(stream, CONS, 1, span)];
                vec![(CONS, this.pack(parts, span))]
            });
        }
        let constructors = &self.known().types.data_type(value.ty).constructors[usize::from(FIRST_FIELD)..];
        let alone = Vec::from_iter(constructors.iter().map(|it| it.fields[0].ty).zip(FIRST_FIELD..));
        self.switch(value, failure, |this, union| {
            let mut arms = vec![(CONS, this.field(union, CONS, 0, span))];
            for &(_, tag) in &alone {
                let parts = alone.iter().map(|&(ty, own)| match own == tag {
                    true => this.field(union, tag, 0, span),
                    false => {
                        this.fail("no pattern matches: this field of the union has no value".into(), ty, span)
                    }
                });
                let parts = parts.collect();
                arms.push((tag, this.pack(parts, span)));
            }
            arms
        })
    }

    /// A file's characters, or any other value as it is.
    fn unfiled(&mut self, value: core::Expr) -> core::Expr {
        let (mut statements, span) = (Vec::new(), value.span);
        if !self.is_stream(value.ty)
            || self.known().types.data_type(value.ty).constructors.len() <= FILE.into()
        {
            return value;
        }
        let stream = self.name(value, &mut statements);
        let stream = self.variable(stream, span);
        let characters = |this: &mut Self, file| vec![(FILE, this.field(file, FILE, 1, span))];
        block(statements, self.switch(stream.clone(), stream, characters))
    }

    fn switch(
        &mut self,
        value: core::Expr,
        default: core::Expr,
        arms: impl FnOnce(&mut Self, core::Variable) -> Vec<(u16, core::Expr)>,
    ) -> core::Expr {
        let (mut statements, span) = (Vec::new(), value.span);
        let object = self.name(value, &mut statements);
        let arms = Vec::from_iter(arms(self, object).into_iter().map(|(tag, arm)| (tag.into(), arm)));
        let (ty, scrutinee) = (arms[0].1.ty, Box::new(self.variable(object, span)));
        block(statements, node(Core::Switch { scrutinee, arms, default: Some(Box::new(default)) }, ty, span))
    }

    fn field(&self, object: core::Variable, tag: u16, field: usize, span: Span) -> core::Expr {
        let object = self.variable(object, span);
        let ty = self.known().types.data_type(object.ty).constructors[usize::from(tag)].fields[field].ty;
        node(Core::Read(Read::Fetch, Box::new(Place::Field { object, tag, field })), ty, span)
    }

    /// The value, once the streams in it have been followed to their ends, so that they print in full.
    pub(super) fn with_streams_produced(&mut self, value: core::Expr) -> core::Expr {
        let (mut statements, ty, span) = (Vec::new(), value.ty, value.span);
        if !self.has_stream(ty) {
            return value;
        }
        let whole = self.name(value, &mut statements);
        if let core::Type::Tuple(parts) = &self.known().types[ty] {
            let parts =
                (0..parts.len()).map(|at| self.with_streams_produced(self.component(whole, at, span)));
            let parts = parts.collect();
            return block(statements, self.pack(parts, span));
        }
        let (rest, mut inside) = (self.temporary(ty), Vec::new());
        let ended = self.is_nil(self.variable(rest, span), span);
        let control = core::Control::While(self.unary(core::Unary::Not, ended, core::Type::Bool));
        let element = self.known().types.data_type(ty).constructors[usize::from(CONS)].fields[0].ty;
        let pair = self.intern(core::Type::Tuple(vec![element, ty]));
        let pair = self.fields(self.variable(rest, span), pair, span);
        let pair = self.name(pair, &mut inside);
        let first = self.with_streams_produced(self.component(pair, 0, span));
        let body = block(
            inside,
            node(Core::After(Box::new(first), Box::new(self.component(pair, 1, span))), ty, span),
        );
        let whole = self.variable(whole, span);
        block(statements, loops::unbounded(control, vec![(rest, whole.clone())], body, whole))
    }

    fn has_stream(&self, ty: TypeId) -> bool {
        match &self.known().types[ty] {
            core::Type::Tuple(parts) => parts.iter().any(|&part| self.has_stream(part)),
            _ => self.is_stream(ty),
        }
    }
}

pub fn nil(ty: TypeId, span: Span) -> core::Expr {
    node(Core::Construct { tag: NIL, fields: Vec::new() }, ty, span)
}

pub fn inject(field: usize, value: core::Expr, ty: TypeId) -> core::Expr {
    let span = value.span;
    node(Core::Construct { tag: FIRST_FIELD + field as u16, fields: vec![Some(value)] }, ty, span)
}
