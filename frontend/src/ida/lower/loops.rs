//! Loops.

use idopt_core as core;
use idopt_core::{Bound, ExprKind as Core, LoopPragmas, Span};

use super::{Lowered, Lowering};
use crate::builder::{Build, binding, block, node};
use crate::ida::tree::{Control, Loop};

impl Lowering<'_> {
    pub(super) fn loop_expression(&mut self, source: &Loop, span: Span) -> Lowered {
        let mut carried = Vec::new();
        for (variable, initial) in &source.carried {
            carried.push((self.declare(*variable, span)?, self.expression(initial)?));
        }
        let finally = self.expression(&source.finally)?;
        let outer =
            Vec::from_iter(source.cells.iter().filter_map(|it| Some((*it, *self.state.bound.get(it)?))));
        let (control, body) = match &source.control {
            Control::While(condition) => {
                let cells = self.cells(source, span)?;
                let control = core::Control::While(self.expression(condition)?);
                let body = self.expression(&source.body)?;
                (control, self.carry_cells(cells, &mut carried, body))
            }
            Control::For { index, first, last, step, descending } => {
                let (first, last) = (self.expression(first)?, self.expression(last)?);
                let step = step.as_ref().map(|step| self.expression(step)).transpose()?;
                let (index, cells) = (self.declare(*index, span)?, self.cells(source, span)?);
                let cells = cells.into_iter().map(|(cell, empty)| binding(cell, empty)).collect();
                let body = block(cells, self.expression(&source.body)?);
                (core::Control::Range { index, first, last, step, descending: *descending }, body)
            }
        };
        self.state.bound.extend(outer);
        let bound = Bound::Default;
        let each = core::Loop { control, carried, body, finally, bound, pragmas: LoopPragmas::default() };
        Ok(core::Expr { span, ..expression(each) })
    }

    fn cells(&mut self, source: &Loop, span: Span) -> Lowered<Vec<(core::Variable, core::Expr)>> {
        source.cells.iter().map(|&variable| self.cell(variable, span)).collect()
    }

    /// The condition of a `while` may read what the body uses, and only carried variables reach both.
    fn carry_cells(
        &mut self,
        cells: Vec<(core::Variable, core::Expr)>,
        carried: &mut Vec<(core::Variable, core::Expr)>,
        body: core::Expr,
    ) -> core::Expr {
        if cells.is_empty() {
            return body;
        }
        let (mut statements, span) = (Vec::new(), body.span);
        let mut next = self.unpack(body, carried.len(), &mut statements);
        next.extend(cells.iter().map(|(_, empty)| empty.clone()));
        carried.extend(cells);
        block(statements, self.pack(next, span))
    }
}

/// A loop that the compiler makes.
pub fn unbounded(
    control: core::Control,
    carried: Vec<(core::Variable, core::Expr)>,
    body: core::Expr,
    finally: core::Expr,
) -> core::Expr {
    expression(core::Loop {
        control,
        carried,
        body,
        finally,
        bound: Bound::Unbounded,
        pragmas: LoopPragmas::default(),
    })
}

fn expression(each: core::Loop) -> core::Expr {
    let (ty, span) = (each.finally.ty, each.finally.span);
    node(Core::Loop(Box::new(each)), ty, span)
}
