//! `write` and `writeln`. The values on a line are separated by spaces, those of different calls too.
//! Between calls there is none from text to text, nor beside a literal that brings its own.

use idopt_core::{Literal, Span};

use super::{Checked, Checker};
use crate::fidil::tree::*;
use crate::fidil::types::Type;

/// What a call prints first or last. `library.fid` knows these numbers.
#[derive(Clone, Copy)]
enum Edge {
    Blank = 0,
    Text = 1,
    Other = 2,
}

impl Checker<'_> {
    pub(super) fn output(&mut self, values: Vec<Expr>, ends_line: bool, span: Span) -> Checked {
        let mut steps = Vec::new();
        let values = Vec::from_iter(values.into_iter().map(|value| self.once(value, &mut steps)));
        let first = values.first().map_or(Edge::Blank, |first| edge(first, |text| text.chars().next()));
        let last = values
            .last()
            .filter(|_| !ends_line)
            .map_or(Edge::Blank, |last| edge(last, |text| text.chars().last()));
        if ends_line || !values.is_empty() {
            let edges = [first, last].map(|edge| Expr::integer(edge as i64, span));
            steps.push(self.call_library("_separate", edges.into(), span)?);
        }
        Ok(Expr::standard(Standard::Write { ends_line }, values, Type::Void, span).after(steps))
    }
}

fn edge(value: &Expr, outermost: impl Fn(&str) -> Option<char>) -> Edge {
    match &value.kind {
        ExprKind::Literal(Literal::Text(text)) if outermost(text).is_none_or(char::is_whitespace) => {
            Edge::Blank
        }
        _ if value.ty.is_text() || value.ty == Type::CHAR => Edge::Text,
        _ => Edge::Other,
    }
}
