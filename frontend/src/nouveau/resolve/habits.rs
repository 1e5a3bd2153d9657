//! Warnings for what reads one way in mathematics, C or Python, and another way here.

use idopt_core::Span;

use super::Resolver;
use super::scope::Meaning;
use crate::nouveau::syntax::{self, ExprKind as Syntax, Literal, Name, Operator};
use crate::nouveau::tree::Shape;
use crate::{Diagnostic, slips};

/// A call that is written `f(a, b)`.
pub struct TupleCall {
    name: Name,
    meaning: Meaning,
    components: usize,
    span: Span,
}

impl Resolver<'_> {
    pub(super) fn check_operands(
        &mut self,
        operator: Operator,
        [left, right]: &[syntax::Expr; 2],
        span: Span,
    ) {
        // With an odd exponent, both readings of `-x^n` agree.
        let is_odd = matches!(right.kind, Syntax::Literal(Literal::Whole(it)) if it % 2 != 0);
        match (operator, &left.kind) {
            (Operator::Power, _) if !is_odd && self.sources.text(left.span).starts_with('-') => {
                let base = slips::quote(self.sources, Span { start: left.span.start + 1, ..left.span }, "x");
                let exponent = slips::quote(self.sources, right.span, "n");
                self.warnings.push(slips::minus_before_power(span, base.trim_start(), exponent));
            }
            (Operator::Minus, Syntax::Name(name)) => {
                if let Some(Meaning::Function(_) | Meaning::Builtin(_)) = self.lookup(&name.key) {
                    let warning = Diagnostic::new(span, format!("this subtracts from the function `{name}`"));
                    self.warnings
                        .push(warning.hint(format!("a negative argument needs parentheses: `{name} (-x)`")));
                }
            }
            _ => {}
        }
    }

    /// The arguments have been resolved. One of them may well be a function that is applied in part.
    pub(super) fn note_call(&mut self, name: &Name, arguments: &[syntax::Expr], span: Span) {
        self.tuple_calls.retain(|call| arguments.iter().all(|argument| argument.span != call.span));
        if let [syntax::Expr { kind: Syntax::Tuple(components), span: tuple }] = arguments
            && tuple.start == name.span.end
            && let Some(meaning) = self.lookup(&name.key)
        {
            self.tuple_calls.push(TupleCall {
                name: name.clone(),
                meaning,
                components: components.len(),
                span,
            });
        }
    }

    /// Once all functions have their parameters.
    pub(super) fn check_tuple_calls(&mut self) {
        for TupleCall { name, meaning, components, span } in self.tuple_calls.drain(..) {
            let is_curried = match meaning {
                Meaning::Function(function) => {
                    let shapes = &self.program.functions[function].shapes;
                    shapes.len() == components && matches!(shapes[0], Shape::Named(_))
                }
                Meaning::Builtin(builtin) => builtin.arity() == components,
                Meaning::Variable(_) | Meaning::Constant(_) => false,
            };
            let title = format!("`{name}` takes {components} arguments, and this gives it one tuple");
            let hint = format!("write `{name} a b`; if the tuple is meant, put a blank before it");
            self.warnings.extend(is_curried.then(|| Diagnostic::new(span, title).hint(hint)));
        }
    }
}

pub fn hint_for_name(key: &str) -> Option<&'static str> {
    Some(match key {
        "len" | "size" | "shape" => "`length` measures a list, and `bounds` an array",
        "range" => "a range is written `1 to n`, and has both of its ends",
        "print" | "printf" => "there is no output but the program's result",
        "int" => "`fix`, `floor` and `round` give whole numbers",
        "pow" => "a power is written `x ^ y`",
        "elif" | "elsif" => "write `else if`",
        "break" | "continue" => "a loop runs to its end; to stop early, put the test in a `while`",
        _ => return None,
    })
}
