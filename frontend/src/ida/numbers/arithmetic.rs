//! Rewrites operations and ranges for the numbers that they turn out to have.

use idopt_core::*;

use super::WITHIN;
use super::flow::literal;
use super::interval::{EXACT, Interval};
use super::rewrite::Rewriter;
use crate::builder::{Build, binding, block, conditional, node};

impl Rewriter<'_> {
    pub fn primitive_operation(&mut self, expression: &mut Expr, own: TypeId) {
        let (float, span) = (self.intern(Type::Float), expression.span);
        let ExprKind::Primitive(primitive, operands) = &mut expression.kind else {
            unreachable!("it is one")
        };
        let value = match *primitive {
            Primitive::Unary(Unary::FloatToInt) => self.integer_of(&mut operands[0]),
            Primitive::Unary(rounding @ (Unary::Floor | Unary::Truncate)) => {
                self.rounded(rounding, &mut operands[0])
            }
            Primitive::Unary(Unary::IntToFloat) => self.rewritten(&mut operands[0]),
            WITHIN => self.within(operands, own),
            Primitive::Divide(_) => {
                let operands = [0, 1].map(|at| self.rewritten(&mut operands[at]));
                self.remainder(operands, own)
            }
            primitive => {
                let are_numbers = Vec::from_iter(operands.iter().map(|operand| operand.ty == float));
                let mut operands = Vec::from_iter(operands.iter_mut().map(|operand| self.rewritten(operand)));
                let ty = match primitive {
                    Primitive::Compare(_) if operands[0].ty == operands[1].ty => operands[0].ty,
                    _ if expression.ty == float => own,
                    _ => float,
                };
                let numbers = operands.iter_mut().zip(are_numbers).filter(|&(_, is_number)| is_number);
                numbers.for_each(|(operand, _)| self.convert(operand, ty));
                node(ExprKind::Primitive(primitive, operands), own, span)
            }
        };
        *expression = self.converted(value, own);
    }

    fn rewritten(&mut self, expression: &mut Expr) -> Expr {
        self.expression(expression);
        self.take(expression)
    }

    /// A number as an index. Whole terms are converted one by one, so that a sum stays affine though
    /// the size of a term is unknown.
    fn integer_of(&mut self, expression: &mut Expr) -> Expr {
        let (int, span) = (self.intern(Type::Int), expression.span);
        let number = self.number_of(expression).expect("it is a number");
        if let ExprKind::Primitive(primitive, operands) = &mut expression.kind
            && self.facts.is_whole(number)
        {
            match *primitive {
                Primitive::Unary(Unary::Floor) if self.is_whole(&operands[0]) => {
                    return self.integer_of(&mut operands[0]);
                }
                Primitive::Binary(binary @ (Binary::Add | Binary::Subtract))
                    if operands.iter().any(|it| self.is_integer(it)) =>
                {
                    let [left, right] = [0, 1].map(|at| self.integer_of(&mut operands[at]));
                    return self.binary(binary, left, right);
                }
                _ => {}
            }
        }
        let mut value = self.rewritten(expression);
        if value.ty != int && self.facts.values[number] == Interval::ALL {
            // Then no sum wraps, and NaN is far out of bounds.
            let [least, greatest] = [-2.0 * EXACT, 2.0 * EXACT].map(|limit| self.float(limit, span));
            let above = self.binary(Binary::Max, least, value);
            value = self.binary(Binary::Min, above, greatest);
        }
        self.converted(value, int)
    }

    fn is_whole(&self, expression: &Expr) -> bool {
        self.number_of(expression).is_some_and(|number| self.facts.is_whole(number))
    }

    fn is_integer(&self, expression: &Expr) -> bool {
        self.number_of(expression).is_some_and(|number| self.facts.is_integer(number))
    }

    /// An integer stays as it is, and one divided by a constant is divided as an integer.
    fn rounded(&mut self, rounding: Unary, operand: &mut Expr) -> Expr {
        let span = operand.span;
        if let ExprKind::Primitive(Primitive::Binary(Binary::FloatDivide), parts) = &mut operand.kind
            && rounding != Unary::Ceiling
            && parts.iter().all(|part| self.is_integer(part))
            && literal(&parts[1]).is_some_and(|divisor| divisor != 0.0)
        {
            let division = if rounding == Unary::Floor {
                Division::FlooredQuotient
            } else {
                Division::TruncatedQuotient
            };
            let parts = parts.iter_mut().map(|part| self.rewritten(part)).collect();
            return self.primitive(Primitive::Divide(division), parts, Type::Int, span);
        }
        let (is_whole, value) = (self.is_whole(operand), self.rewritten(operand));
        if is_whole {
            value
        } else {
            self.primitive(Primitive::Unary(rounding), vec![value], Type::Float, span)
        }
    }

    /// The check of a subrange, without the tests that cannot fail.
    fn within(&mut self, operands: &mut [Expr], own: TypeId) -> Expr {
        let [value, first, last, is_between] = operands else { unreachable!("it has these") };
        let [values, firsts, lasts] =
            [&*value, first, last].map(|it| self.facts.values[self.number_of(it).expect("it is a number")]);
        let is_between = matches!(is_between.kind, ExprKind::Literal(Literal::Bool(true)))
            || (firsts.high <= values.low && values.high <= lasts.low && values != Interval::ALL);
        let (is_whole, value) = (self.is_whole(value), self.rewritten(value));
        if is_whole && is_between {
            return value;
        }
        let (mut statements, float, span) = (Vec::new(), self.intern(Type::Float), value.span);
        let value = self.shared(value, &mut statements);
        let [first, last] = [first, last].map(|limit| {
            let limit = self.rounded(Unary::Floor, limit);
            self.shared(limit, &mut statements)
        });
        let [above, below] = [(&first, &value), (&value, &last)].map(|(low, high)| {
            let ty = if low.ty == high.ty { low.ty } else { float };
            let [low, high] = [low, high].map(|it| self.converted(it.clone(), ty));
            self.compare(Comparison::LessOrEqual, low, high)
        });
        let mut belongs = self.binary(Binary::And, above, below);
        if !is_whole {
            let is_whole = self.is_exact_integer(&value);
            belongs = self.binary(Binary::And, belongs, is_whole);
        }
        let parts = [(&value, " is out of bounds: its type has the integers "), (&first, ".."), (&last, "")];
        let mut message = self.text(String::new(), span);
        for (number, text) in parts {
            let shown = vec![self.converted(number.clone(), float), self.integer(-1, span)];
            let shown =
                self.primitive(Primitive::Runtime(RuntimeCall::NumberToString), shown, Type::String, span);
            for piece in [shown, self.text(text.into(), span)] {
                let join = Primitive::Runtime(RuntimeCall::StringConcat);
                message = self.primitive(join, vec![message, piece], Type::String, span);
            }
        }
        let failure = node(ExprKind::Fail(Box::new(message)), own, span);
        block(statements, conditional(belongs, self.converted(value, own), failure, span))
    }

    /// `mod`, with the sign of the divisor. Floats that are whole avoid the C library, which is slow.
    fn remainder(&mut self, operands: [Expr; 2], own: TypeId) -> Expr {
        const MOD: Primitive = Primitive::Divide(Division::FlooredRemainder);
        let (int, float, span) = (self.intern(Type::Int), self.intern(Type::Float), operands[0].span);
        let mut statements = Vec::new();
        let operands = operands.map(|operand| self.shared(operand, &mut statements));
        let tests =
            Vec::from_iter(operands.iter().filter(|it| it.ty != int).map(|it| self.is_exact_integer(it)));
        let integers = operands.clone().map(|operand| self.converted(operand, int));
        let quick = self.primitive(MOD, integers.into(), Type::Int, span);
        let Some(are_whole) = tests.into_iter().reduce(|left, right| self.binary(Binary::And, left, right))
        else {
            return block(statements, quick);
        };

        let ([dividend, divisor], mut inside) = (operands.map(|it| self.converted(it, float)), Vec::new());
        let rest = self.binary(Binary::FloatRemainder, dividend, divisor.clone());
        let rest = self.shared(rest, &mut inside);
        let (product, zero) =
            (self.binary(Binary::Multiply, rest.clone(), divisor.clone()), self.float(0.0, span));
        let has_wrong_sign = self.compare(Comparison::Less, product, zero);
        let slow =
            conditional(has_wrong_sign, self.binary(Binary::Add, rest.clone(), divisor), rest.clone(), span);
        let mut slow = self.converted(slow, own);
        if own == int {
            let is_number = self.compare(Comparison::Equal, rest.clone(), rest);
            slow = conditional(
                is_number,
                slow,
                self.fail("`mod` of an infinity or NaN".into(), int, span),
                span,
            );
        }
        block(statements, conditional(are_whole, self.converted(quick, own), block(inside, slow), span))
    }

    fn is_exact_integer(&mut self, value: &Expr) -> Expr {
        let whole =
            self.primitive(Primitive::Unary(Unary::Floor), vec![value.clone()], Type::Float, value.span);
        let is_whole = self.compare(Comparison::Equal, whole, value.clone());
        let size = self.primitive(Primitive::Unary(Unary::Abs), vec![value.clone()], Type::Float, value.span);
        let limit = self.float(i64::MAX as f64, value.span);
        let fits = self.compare(Comparison::Less, size, limit);
        self.binary(Binary::And, is_whole, fits)
    }

    /// Returns what must be bound outside the loop.
    pub fn control(&mut self, each: &mut Loop) -> Vec<Statement> {
        match &mut each.control {
            Control::While(condition) => self.expression(condition),
            Control::Range { index, first, last, step, descending } => {
                match self.number_of_variable(*index) {
                    None => [first, last].into_iter().for_each(|limit| self.expression(limit)),
                    Some(number) if self.facts.is_integer(number) => {
                        *first = self.first_integer(first);
                        *last = self.last_integer(last, *descending);
                        step.iter_mut().for_each(|step| *step = self.integer_of(step));
                    }
                    Some(_) => return self.count_steps(each),
                }
            }
            Control::Each { .. } => unreachable!("IDA has no such loop"),
        }
        Vec::new()
    }

    fn first_integer(&mut self, first: &mut Expr) -> Expr {
        if self.is_integer(first) {
            return self.rewritten(first);
        }
        let (mut statements, span) = (Vec::new(), first.span);
        let first = self.integer_of(first);
        let first = self.shared(first, &mut statements);
        let size = self.primitive(Primitive::Unary(Unary::Abs), vec![first.clone()], Type::Int, span);
        let limit = self.integer(EXACT as i64, span);
        let failure = self.fail("a loop cannot count from a number beyond 2^53".into(), first.ty, span);
        block(
            statements,
            conditional(self.compare(Comparison::LessOrEqual, size, limit), first, failure, span),
        )
    }

    fn last_integer(&mut self, last: &mut Expr, descending: bool) -> Expr {
        if self.is_whole(last) {
            return self.integer_of(last);
        }
        let (rounded, int) = (
            self.rounded(if descending { Unary::Ceiling } else { Unary::Floor }, last),
            self.intern(Type::Int),
        );
        self.converted(rounded, int)
    }

    /// A range of fractions counts its steps, and multiplies to get each value.
    fn count_steps(&mut self, each: &mut Loop) -> Vec<Statement> {
        let Control::Range { index, first, last, step, descending } = &mut each.control else {
            unreachable!("it is one")
        };
        let (float, int, span) = (self.intern(Type::Float), self.intern(Type::Int), first.span);
        let step = step.as_mut().map_or(self.float(1.0, span), |step| self.rewritten(step));
        let limits = [self.rewritten(first), self.rewritten(last), step].map(|it| self.converted(it, float));
        let mut outside = Vec::new();
        let [first, last, step] = limits.map(|limit| self.shared(limit, &mut outside));

        let (from, to) = if *descending { (last, first.clone()) } else { (first.clone(), last) };
        let length = self.binary(Binary::Subtract, to, from);
        let steps = self.binary(Binary::FloatDivide, length, step.clone());
        let steps = self.primitive(Primitive::Unary(Unary::Floor), vec![steps], Type::Float, span);
        let (zero, failure) =
            (self.float(0.0, span), self.fail("a range's step must be positive".into(), int, span));
        let advances = self.compare(Comparison::Greater, step.clone(), zero);
        let last = conditional(advances, self.converted(steps, int), failure, span);

        let counter = self.temporary(int);
        let count = self.converted(self.variable(counter, span), float);
        let distance = self.binary(Binary::Multiply, count, step);
        let value = self.binary(if *descending { Binary::Subtract } else { Binary::Add }, first, distance);
        each.body = block(vec![binding(*index, value)], self.take(&mut each.body));
        each.control = Control::Range {
            index: counter,
            first: self.integer(0, span),
            last,
            step: None,
            descending: false,
        };
        outside
    }

    /// An expression for the value that may be copied.
    fn shared(&mut self, value: Expr, statements: &mut Vec<Statement>) -> Expr {
        if let ExprKind::Literal(_) = value.kind {
            return value;
        }
        let (span, variable) = (value.span, self.name(value, statements));
        self.variable(variable, span)
    }

    fn float(&mut self, value: f64, span: Span) -> Expr {
        node(ExprKind::Literal(Literal::Float(value)), self.intern(Type::Float), span)
    }

    fn binary(&mut self, binary: Binary, left: Expr, right: Expr) -> Expr {
        let (ty, span) = (left.ty, left.span);
        node(ExprKind::Primitive(Primitive::Binary(binary), vec![left, right]), ty, span)
    }

    fn compare(&mut self, comparison: Comparison, left: Expr, right: Expr) -> Expr {
        let span = left.span;
        self.primitive(Primitive::Compare(comparison), vec![left, right], Type::Bool, span)
    }
}
