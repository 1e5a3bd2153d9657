//! Scalar Core, written as formulas.

use idopt_core::*;

use crate::builder::{conditional, node};

/// Makes expressions at one place in the source. It borrows nothing, so calls can nest.
#[derive(Clone, Copy)]
pub struct Code {
    pub span: Span,
    pub void: TypeId,
    pub bool: TypeId,
    pub int: TypeId,
    pub float: TypeId,
    pub string: TypeId,
    /// The low 64 bits of a whole number, and the nearest float.
    pub wide: TypeId,
    /// Those two, and the index that the number is.
    pub product: TypeId,
}

impl Code {
    pub fn new(types: &mut Types, span: Span) -> Code {
        let [void, bool, int, float, string] =
            [Type::Void, Type::Bool, Type::Int, Type::Float, Type::String].map(|ty| types.intern(ty));
        let wide = types.intern(Type::Tuple(vec![int, float]));
        Code {
            span,
            void,
            bool,
            int,
            float,
            string,
            wide,
            product: types.intern(Type::Tuple(vec![wide, int])),
        }
    }

    pub fn node(self, kind: ExprKind, ty: TypeId) -> Expr {
        node(kind, ty, self.span)
    }

    pub fn nothing(self) -> Expr {
        self.node(ExprKind::Literal(Literal::Void), self.void)
    }

    pub fn truth(self, value: bool) -> Expr {
        self.node(ExprKind::Literal(Literal::Bool(value)), self.bool)
    }

    pub fn integer(self, value: i64) -> Expr {
        self.node(ExprKind::Literal(Literal::Int(value)), self.int)
    }

    pub fn real(self, value: f64) -> Expr {
        self.node(ExprKind::Literal(Literal::Float(value)), self.float)
    }

    pub fn text(self, text: &str) -> Expr {
        self.node(ExprKind::Literal(Literal::Text(text.into())), self.string)
    }

    pub fn primitive(self, primitive: Primitive, operands: impl Into<Vec<Expr>>, ty: TypeId) -> Expr {
        self.node(ExprKind::Primitive(primitive, operands.into()), ty)
    }

    pub fn unary(self, unary: Unary, operand: Expr) -> Expr {
        let ty = match (unary, &operand.kind) {
            (Unary::IntToFloat, &ExprKind::Literal(Literal::Int(value))) => return self.real(value as f64),
            (Unary::IntToFloat, _) => self.float,
            (Unary::FloatToInt, _) => self.int,
            _ => operand.ty,
        };
        self.primitive(Primitive::Unary(unary), [operand], ty)
    }

    pub fn binary(self, binary: Binary, left: Expr, right: Expr) -> Expr {
        let ty = left.ty;
        self.primitive(Primitive::Binary(binary), [left, right], ty)
    }

    pub fn divide(self, division: Division, left: Expr, right: Expr) -> Expr {
        self.primitive(Primitive::Divide(division), [left, right], self.int)
    }

    pub fn compare(self, comparison: Comparison, left: Expr, right: Expr) -> Expr {
        self.primitive(Primitive::Compare(comparison), [left, right], self.bool)
    }

    /// Whether a float's magnitude is below a power of two.
    pub fn is_below(self, value: Expr, exponent: i32) -> Expr {
        self.compare(Comparison::Less, self.unary(Unary::Abs, value), self.real(2f64.powi(exponent)))
    }

    /// Whether an integer's magnitude is at most the limit. It may be used any number of times.
    pub fn is_within(self, integer: &Expr, limit: i64) -> Expr {
        let side = |comparison, limit| self.compare(comparison, integer.clone(), self.integer(limit));
        self.binary(
            Binary::And,
            side(Comparison::GreaterOrEqual, -limit),
            side(Comparison::LessOrEqual, limit),
        )
    }

    pub fn choose(self, condition: Expr, then: Expr, otherwise: Expr) -> Expr {
        conditional(condition, then, otherwise, self.span)
    }

    pub fn fail(self, message: Expr, ty: TypeId) -> Expr {
        self.node(ExprKind::Fail(Box::new(message)), ty)
    }

    /// `value` if the condition holds, and otherwise an error.
    pub fn require(self, condition: Expr, value: Expr, message: Expr) -> Expr {
        let ty = value.ty;
        self.choose(condition, value, self.fail(message, ty))
    }

    /// A message with a float in it.
    pub fn message(self, before: &str, number: Expr, after: &str) -> Expr {
        let show = Primitive::Runtime(RuntimeCall::NumberToString);
        let number = self.primitive(show, [number, self.integer(-1)], self.string);
        self.joined(self.text(before), self.joined(number, self.text(after)))
    }

    pub fn joined(self, left: Expr, right: Expr) -> Expr {
        self.primitive(Primitive::Runtime(RuntimeCall::StringConcat), [left, right], self.string)
    }

    pub fn decimal(self, integer: Expr) -> Expr {
        self.primitive(Primitive::Runtime(RuntimeCall::IntToString), [integer], self.string)
    }

    pub fn after(self, trigger: Expr, value: Expr) -> Expr {
        let ty = value.ty;
        match trigger.kind {
            ExprKind::Literal(_) | ExprKind::Construct { .. } if is_inert(&trigger) => value,
            _ => self.node(ExprKind::After(Box::new(trigger), Box::new(value)), ty),
        }
    }

    pub fn construct(self, tag: usize, fields: impl IntoIterator<Item = Expr>, ty: TypeId) -> Expr {
        self.node(ExprKind::Construct { tag: tag as u16, fields: fields.into_iter().map(Some).collect() }, ty)
    }

    pub fn field(self, object: &Expr, tag: usize, field: usize, ty: TypeId) -> Expr {
        let place = Place::Field { object: object.clone(), tag: tag as u16, field };
        self.node(ExprKind::Read(Read::Fetch, Box::new(place)), ty)
    }

    /// An arm for each tag.
    pub fn switch(self, object: &Expr, arms: Vec<Expr>) -> Expr {
        let (ty, scrutinee) = (arms[0].ty, Box::new(object.clone()));
        self.node(ExprKind::Switch { scrutinee, arms: (0..).zip(arms).collect(), default: None }, ty)
    }
}

/// Whether an expression does nothing but name a value.
pub fn is_inert(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Literal(_) | ExprKind::Variable(_) => true,
        ExprKind::Component(tuple, _) => is_inert(tuple),
        ExprKind::Construct { fields, .. } => fields.is_empty(),
        _ => false,
    }
}
