//! The run-time checks of subranges.
//!
//! A number is checked where it is given to a place of such a type. A structure or a procedure may also
//! be known under a type with other limits, so what comes out of one is checked too. `numbers` drops the
//! checks that cannot fail.

use idopt_core::{Binary, Primitive, Span};

use super::Checker;
use crate::ida::library::Operation;
use crate::ida::tree::{Block, Control, Expr, ExprKind, Variable, Within};
use crate::ida::types::{Head, Limit, Range, Type};

/// A variable, or else zero, plus a constant.
type Offset = (Option<Variable>, f64);

const LOWER: usize = 0;
const UPPER: usize = 1;

impl Checker<'_> {
    /// The number as a value of the subrange `ty`.
    pub(super) fn within(&mut self, value: Expr, range: Range, ty: Type) -> Expr {
        // Limits that a block computes end with it, and an inferred type may outlive them.
        if range.iter().any(|limit| matches!(*limit, Limit::Held(held) if self.held_value(held).is_none())) {
            return Expr { ty, ..value };
        }
        let span = value.span;
        let limits = range.map(|limit| self.limit_value(limit, span));
        Expr { kind: ExprKind::Within(Box::new(Within { value, limits, is_between: false })), ty, span }
    }

    pub(super) fn limit_value(&self, limit: Limit, span: Span) -> Expr {
        match limit {
            Limit::Known(known) => Expr::number(known as f64, span),
            Limit::Held(variable) => self.variable(variable, span),
        }
    }

    /// Checks an element, the fields of a union or a stream, or the result of an unknown procedure.
    pub(super) fn rechecked(&mut self, value: Expr) -> Expr {
        let (ty, span) = (value.ty, value.span);
        match self.types.head(ty).clone() {
            Head::Subrange(range) => self.within(value, range, ty),
            Head::Tuple if self.types.widen(ty) != ty => {
                let mut bindings = Vec::new();
                let components = self.components(value, &mut bindings);
                let components = components.into_iter().map(|component| self.rechecked(component)).collect();
                Block::of(bindings, Expr { kind: ExprKind::Tuple(components), ty, span })
            }
            _ => value,
        }
    }

    /// Whether the text shows that a loop's index stays between the limits of the subrange `ty`. A test in
    /// each iteration would hide the index from the optimizer.
    pub(super) fn counts_within(&self, control: &Control, ty: Type) -> bool {
        let (Control::For { first, last, descending, .. }, Head::Subrange(range)) =
            (control, self.types.head(ty))
        else {
            return false;
        };
        let ends = if *descending { [last, first] } else { [first, last] };
        [LOWER, UPPER].into_iter().all(|side| {
            let (Some(end), Some(limit)) = (offset_of(ends[side]), self.offset_of_limit(range[side])) else {
                return false;
            };
            // A variable of a subrange goes no further than its own limit.
            let further = |&(variable, distance): &Offset| match self.types.head(self.variables[variable?].ty)
            {
                Head::Subrange(own) => {
                    self.offset_of_limit(own[side]).map(|(base, more)| (base, distance + more))
                }
                _ => None,
            };
            std::iter::successors(Some(end), further).any(|(base, distance)| {
                base == limit.0 && if side == LOWER { distance >= limit.1 } else { distance <= limit.1 }
            })
        })
    }

    fn offset_of_limit(&self, limit: Limit) -> Option<Offset> {
        match limit {
            Limit::Known(known) => Some((None, known as f64)),
            Limit::Held(held) => offset_of(self.held_value(held)?),
        }
    }

    /// What a limit is computed from, if its block is still open.
    fn held_value(&self, held: Variable) -> Option<&Expr> {
        let frame = self.frames.get(self.facts[held].frame)?;
        frame.held.iter().find(|(variable, _)| *variable == held).map(|(_, value)| value)
    }
}

fn offset_of(value: &Expr) -> Option<Offset> {
    match &value.kind {
        ExprKind::Variable(variable) => Some((Some(*variable), 0.0)),
        ExprKind::Builtin(builtin, operands) => {
            let sign = match builtin.operation {
                Operation::Primitive(Primitive::Binary(Binary::Add)) => 1.0,
                Operation::Primitive(Primitive::Binary(Binary::Subtract)) => -1.0,
                _ => return None,
            };
            let (base, distance) = offset_of(&operands[0])?;
            Some((base, distance + sign * operands[1].as_number()?))
        }
        _ => value.as_number().map(|constant| (None, constant)),
    }
}
