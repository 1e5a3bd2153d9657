//! The ways into a program: its entry, applied to the command line's arguments, and its exports.

use idopt_core::Mutability;

use super::context::{Binder, Context, Scheme};
use super::tree::{Expr, ExprKind, Role};
use super::types::{Head, Shower, Type};
use crate::Diagnostic;

/// Returns the parameters that stand for the arguments. A `void` parameter takes none.
pub fn apply(context: &mut Context, program: &mut Expr) -> Vec<Binder> {
    let ExprKind::Block(block) = &mut program.kind else { unreachable!("a program is a block") };
    let span = block.result.span;
    let (mut parameters, mut arguments) = (Vec::new(), Vec::new());
    while let Some((ty, result)) = context.types.as_function(program.ty) {
        program.ty = result;
        if context.types.head(ty) == Some(Head::Void) {
            arguments.push(Expr::void(span));
            continue;
        }
        if !is_readable(context, ty) {
            let title =
                format!("the command line cannot supply a value of type {}", Shower::new(context).show(ty));
            let hint =
                "the entry's parameters are numbers, booleans, strings, and arrays of numbers or booleans";
            let label = format!("parameter {} has this type", arguments.len() + 1);
            context.errors.push(Diagnostic::new(span, title).label(label).hint(hint));
        }
        let binder = context.add_binder(&format!("argument{}", parameters.len() + 1), span);
        context.binders[binder].scheme = Some(Scheme::unconstrained(Vec::new(), ty).into());
        parameters.push(binder);
        arguments.push(Expr { ty, ..Expr::variable(binder, span) });
    }
    let entry = std::mem::replace(&mut block.result, Expr::void(span));
    block.result = Expr { ty: program.ty, ..Expr::apply(entry, arguments, span) };
    parameters
}

pub fn exports(context: &Context, program: &Expr) -> Vec<String> {
    let ExprKind::Block(block) = &program.kind else { unreachable!("a program is a block") };
    let top_level = block.statements.iter().filter(|it| matches!(it.role, Role::TopLevel | Role::Sequenced));
    top_level
        .filter_map(|statement| statement.signatures.iter().find(|it| it.scheme.parameters.is_empty()))
        .filter(|signature| context.types.as_function(signature.scheme.ty).is_some())
        .map(|signature| context.binders[signature.binder].name.to_string())
        .collect()
}

fn is_readable(context: &Context, ty: Type) -> bool {
    let is_scalar = |ty| match context.types.head(ty) {
        None | Some(Head::Int | Head::Float) => true,
        Some(head) => head == Head::Data(context.library.data("bool")),
    };
    match context.types.view(ty) {
        Some((Head::String, _)) => true,
        Some((Head::Array { mutability: Mutability::Functional, .. }, &[element])) => is_scalar(element),
        _ => is_scalar(ty),
    }
}
