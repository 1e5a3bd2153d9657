//! The Core type of each layout, and the form in which a result is printed.

use idopt_core::{Constructor, DataStyle, DataType, Expr, Field, Mutability, Type, TypeId};

use super::{Lowering, Value};
use crate::builder::Build;
use crate::nouveau::layout::{ArrayLayout, Layout, LayoutId};
use crate::nouveau::numbers::Representation;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Key {
    Plain(LayoutId),
    /// The box that makes a closure, a row or a wide number print as what it is.
    Printed(LayoutId),
}

const FUNCTION: &str = "<function>";

impl Lowering<'_> {
    pub(super) fn type_of(&mut self, layout: LayoutId) -> TypeId {
        let (key, code) = (Key::Plain(layout), self.code);
        if let Some(&known) = self.types.get(&key) {
            return known;
        }
        let ty = match self.layouts[layout].clone() {
            Layout::Void => code.void,
            Layout::Never | Layout::Bool => code.bool,
            Layout::String => code.string,
            Layout::Number(Representation::Int) => code.int,
            Layout::Number(Representation::Float) => code.float,
            Layout::Number(Representation::Product) => code.product,
            Layout::Number(_) => code.wide,
            Layout::Nil => self.data(key, "nil", DataStyle::Tagged, |_| vec![constructor("Nil", [])]),
            Layout::Record(_, fields) => {
                let fields = fields.into_iter().map(|field| self.type_of(field)).collect();
                self.packed_type(fields)
            }
            Layout::Array(array) => {
                let parts = self.row_parts(array);
                self.packed_type(parts)
            }
            Layout::List(class) => self.data(key, "list", DataStyle::List, |this| {
                let cell = [this.layouts.element(class), layout].map(|field| this.type_of(field));
                vec![constructor("Nil", []), constructor("Cons", cell)]
            }),
            Layout::Tagged(class) => self.data(key, "tagged", DataStyle::Tagged, |this| {
                this.layouts.alternatives[&class].clone().into_iter().map(|it| this.alternative(it)).collect()
            }),
        };
        self.types.insert(key, ty);
        ty
    }

    pub(super) fn packed_type(&mut self, parts: Vec<TypeId>) -> TypeId {
        match parts[..] {
            [] => self.code.void,
            [only] => only,
            _ => self.intern(Type::Tuple(parts)),
        }
    }

    /// The types of the whole array, and of the indices that it has been given.
    fn row_parts(
        &mut self,
        ArrayLayout { rank, depth, is_mutable, element, .. }: ArrayLayout,
    ) -> Vec<TypeId> {
        let mutability = if is_mutable { Mutability::TakeAndPut } else { Mutability::WriteOnce };
        let element = self.type_of(element);
        let array = self.intern(Type::Array { mutability, rank, element });
        [vec![array], vec![self.code.int; depth.into()]].concat()
    }

    /// The type is known before its constructors are, since they may hold it.
    fn data(
        &mut self,
        key: Key,
        name: &str,
        style: DataStyle,
        define: impl FnOnce(&mut Self) -> Vec<Constructor>,
    ) -> TypeId {
        if let Some(&known) = self.types.get(&key) {
            return known;
        }
        let name = format!("{name}{}", self.tables.types.data.len());
        let data = self.tables.types.data.push(DataType { name, style, constructors: Vec::new() });
        let ty = self.intern(Type::Data(data));
        self.types.insert(key, ty);
        self.tables.types.data[data].constructors = define(self);
        ty
    }

    fn alternative(&mut self, plain: LayoutId) -> Constructor {
        match self.layouts[plain] {
            Layout::Void => constructor("()", []),
            Layout::Nil => constructor("Nil", []),
            Layout::Record(Some(_), _) => constructor(FUNCTION, [self.type_of(plain)]),
            _ => constructor("", [self.rows_type(plain).unwrap_or_else(|| self.type_of(plain))]),
        }
    }

    fn rows_type(&mut self, plain: LayoutId) -> Option<TypeId> {
        match self.layouts[plain] {
            Layout::Array(array) if array.depth > 0 || array.has_rows => {
                Some(self.data(Key::Printed(plain), "rows", DataStyle::Rows, |this| {
                    vec![constructor("", this.row_parts(array))]
                }))
            }
            _ => None,
        }
    }

    /// The field of a tagged value that holds this one, if it needs any.
    pub(super) fn payload(&mut self, plain: Value) -> Option<Expr> {
        match (self.layouts[plain.layout].clone(), self.rows_type(plain.layout)) {
            (Layout::Void | Layout::Nil, _) => None,
            (Layout::Array(array), Some(rows)) => {
                let parts = self.parts(plain.expr, usize::from(array.depth) + 1);
                Some(self.code.construct(0, parts, rows))
            }
            _ => Some(plain.expr),
        }
    }

    /// What an object with this tag holds.
    pub(super) fn untagged(&mut self, object: &Expr, tag: usize, layout: LayoutId) -> Value {
        let (code, ty) = (self.code, self.type_of(layout));
        let expr = match (self.layouts[layout].clone(), self.rows_type(layout)) {
            (Layout::Void, _) => code.nothing(),
            (Layout::Nil, _) => self.nil().expr,
            (Layout::Array(array), Some(rows)) => {
                let rows = self.share(code.field(object, tag, 0, rows));
                let parts = self
                    .row_parts(array)
                    .into_iter()
                    .enumerate()
                    .map(|(at, ty)| code.field(&rows, 0, at, ty));
                self.pack(parts.collect(), code.span)
            }
            _ => code.field(object, tag, 0, ty),
        };
        Value { expr, layout }
    }

    pub(super) fn nil(&mut self) -> Value {
        let layout = self.layouts.intern(Layout::Nil);
        let ty = self.type_of(layout);
        Value { expr: self.code.construct(0, [], ty), layout }
    }

    /// The program's result, in a form that prints as it should.
    pub(super) fn present(&mut self, value: Value) -> Expr {
        let (code, key) = (self.code, Key::Printed(value.layout));
        match self.layouts[value.layout] {
            Layout::Record(None, _) => {
                let components = self.fields(value).into_iter().map(|it| self.present(it)).collect();
                self.pack(components, code.span)
            }
            Layout::Record(Some(_), _) => {
                self.share(value.expr);
                code.construct(
                    0,
                    [],
                    self.data(key, "function", DataStyle::Tagged, |_| vec![constructor(FUNCTION, [])]),
                )
            }
            Layout::Number(Representation::Rounded) => self.wide(value.expr).near(),
            Layout::Array(_) => self.payload(value).expect("an array is a payload"),
            Layout::Number(Representation::Product | Representation::Wide) => {
                let number = self.number(value);
                let either = |_: &mut Self| vec![constructor("", [code.int]), constructor("", [code.float])];
                let (ty, wide) =
                    (self.data(key, "number", DataStyle::Tagged, either), self.wide(number.expr));
                code.choose(
                    wide.is_exact(),
                    code.construct(0, [wide.low()], ty),
                    code.construct(1, [wide.near()], ty),
                )
            }
            _ => value.expr,
        }
    }
}

fn constructor(name: &str, fields: impl IntoIterator<Item = TypeId>) -> Constructor {
    let field = |ty| Field { name: String::new(), ty, mutability: Mutability::Functional };
    Constructor { name: name.into(), fields: fields.into_iter().map(field).collect() }
}
