//! The lengths of tuples. A map's type does not tell its domain, yet the arity of `image(X)` is the
//! length of the elements of `X`. So that is traced through the expression and its declarations.

use super::Checker;
use crate::fidil::tree::*;
use crate::fidil::types::{Form, Type};

/// How many constants and calls are followed.
const FARTHEST: usize = 16;

/// Where a length comes from.
pub enum Source {
    Definition(Expr),
    Known(usize),
}

impl Checker<'_> {
    /// The length of the tuples that lie `depth` levels of maps down in the value.
    pub(super) fn known_length(&self, value: &Expr, depth: usize) -> Option<usize> {
        self.trace_length(value, depth, &mut Vec::new(), FARTHEST)
    }

    /// `elements` are the variables that stand for the elements of maps here.
    fn trace_length<'e>(
        &'e self,
        value: &'e Expr,
        depth: usize,
        elements: &mut Vec<&'e (VariableId, Expr)>,
        fuel: usize,
    ) -> Option<usize> {
        let mut within = |value, depth| self.trace_length(value, depth, elements, fuel);
        match &value.kind {
            ExprKind::List { items, .. } if depth == 0 => Some(items.len()),
            ExprKind::List { items, .. } => within(&items[0], depth - 1),
            ExprKind::Rule(control, _) if depth == 0 => self.extent(&control.domain),
            ExprKind::Rule(_, body) => within(body, depth - 1),
            ExprKind::Index(map, _) => within(map, depth + 1),
            ExprKind::Block(steps) => within(steps.last()?, depth),
            ExprKind::If(parts) => parts[1..].iter().find_map(|arm| within(arm, depth)),
            ExprKind::Choose(parts) => within(&parts[1], depth),
            ExprKind::Standard(Standard::Lower | Standard::Upper, of)
                if let Type::Domain(arity) = of[0].ty =>
            {
                Some(arity)
            }
            ExprKind::Standard(Standard::Join | Standard::Overlay, maps) => {
                maps.iter().find_map(|map| within(map, depth))
            }
            ExprKind::View(View::Field(_), _)
            | ExprKind::View(View::Flip | View::Merge | View::Split(_), _) => {
                self.declared_length(&self.root(value)?.1, depth)
            }
            ExprKind::View(_, operands) if depth > 0 => within(&operands[0], depth),
            ExprKind::Pointwise { operands, .. } if depth == 0 => {
                operands.iter().find_map(|(_, map)| within(map, 0))
            }
            ExprKind::Pointwise { operands, body } => {
                elements.extend(operands);
                self.trace_length(body, depth - 1, elements, fuel)
            }
            ExprKind::Call { function, arguments, .. } => match function.kind {
                ExprKind::Subprogram(id) => {
                    self.declared_length(&self.subprograms[id].result, depth).or_else(|| {
                        let Body::Expression(body) = &self.subprograms[id].body else { return None };
                        let traced = self.trace_length(body, depth, elements, fuel.checked_sub(1)? / 2);
                        traced.or_else(|| {
                            self.trace_length(
                                arguments.iter().find(|each| each.ty == value.ty)?,
                                depth,
                                elements,
                                fuel,
                            )
                        })
                    })
                }
                _ => None,
            },
            ExprKind::Variable(variable) => {
                match (elements.iter().copied().find(|each| each.0 == *variable), self.lengths.get(variable))
                {
                    (Some((_, map)), _) => self.trace_length(map, depth + 1, elements, fuel),
                    (_, Some(Source::Known(length))) => Some(*length),
                    (_, Some(Source::Definition(value))) => {
                        self.trace_length(value, depth, elements, fuel.checked_sub(1)?)
                    }
                    _ => self.declared_length(&self.variables[*variable].form, depth),
                }
            }
            _ => None,
        }
    }

    fn declared_length(&self, form: &Form, depth: usize) -> Option<usize> {
        match depth {
            0 => {
                if let Source::Known(length) = self.lengths.get(&form.as_map().domain?)? {
                    Some(*length)
                } else {
                    None
                }
            }
            _ => self.declared_length(&form.as_map().element, depth - 1),
        }
    }

    /// The size of a domain `[1 .. n]` with a constant `n`.
    fn extent(&self, domain: &Expr) -> Option<usize> {
        match &domain.kind {
            ExprKind::Standard(Standard::Rectangle, bounds) if let [low, high] = &bounds[..] => self
                .known_integer(high)?
                .checked_sub(self.known_integer(low)?)?
                .checked_add(1)?
                .try_into()
                .ok(),
            ExprKind::Variable(variable) if let Some(Source::Known(length)) = self.lengths.get(variable) => {
                Some(*length)
            }
            _ => None,
        }
    }

    /// Remembers what the definition of a constant may tell.
    pub(super) fn note_length(&mut self, variable: VariableId, value: &Expr) {
        let source = match value.ty {
            Type::Domain(1) => self.extent(value).map(Source::Known),
            _ if value.ty.depth() > 1 => Some(Source::Definition(value.clone())),
            Type::Map(1, _) => self.known_length(value, 0).map(Source::Known),
            _ => None,
        };
        self.lengths.extend(source.map(|source| (variable, source)));
    }
}
